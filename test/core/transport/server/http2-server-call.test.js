import { buffer } from 'node:stream/consumers';
import { deflateSync, gzipSync } from 'node:zlib';
import { describe, expect, test, vi } from 'vitest';
import { encodeValue } from '#core';
import { framed, framedValues } from '../../../support/frames.js';
import { until } from '../../../support/waiting.js';
import { SERVERS, servingLab } from './server.support.js';

const gzipped = (value) => framed(gzipSync(encodeValue(value)), 1);

describe.each(SERVERS)('%s', (_server, quota) => {
  const serving = (handlers) => servingLab(handlers, { quota: quota() });

  test.each([2, 5, 6])('fails inputs whose last message has only %i bytes', async (bytes) => {
    const sum = vi.fn(async (numbers) => {
      for await (const _ of numbers);
      return 0;
    });
    const { open } = await serving({ sum });
    const body = Buffer.concat([framedValues(1), framedValues(2).subarray(0, bytes)]);
    expect(await open('Sum').resume().end(body).status).toMatch(/^13 .*in the middle of the message/);
    expect((await until(() => sum.mock.settledResults.find(({ type }) => type !== 'incomplete'))).type).toBe(
      'rejected',
    );
  });

  test.each([
    ['no message', {}, Buffer.of(), /^12 the call has no input/],
    ['two messages', {}, framedValues(1, 2), /^12 the call has more than one input/],
    ['half a message', {}, framedValues(1).subarray(0, 6), /^13 .*in the middle/],
    ['an unknown flag', {}, framed(encodeValue(1), 2), /^13 .*must be 0 or 1/],
    ['a compressed flag and no encoding', {}, framed(encodeValue(1), 1), /^13 .*names no compression/],
    ['damaged gzip', { 'grpc-encoding': 'gzip' }, framed(encodeValue(1), 1), /^13 the input cannot be read/],
    ['a bomb', { 'grpc-encoding': 'gzip' }, gzipped('x'.repeat(2 ** 21)), /^8 .*inflates to over/],
  ])('runs no handler for a unary call with %s', async (_what, headers, body, status) => {
    const echo = vi.fn();
    const { open } = await serving({ echo });
    expect(await open('Echo', headers).resume().end(body).status).toMatch(status);
    expect(echo).not.toHaveBeenCalled();
  });

  test('answers an unknown encoding with those that it knows', async () => {
    const { open } = await serving();
    expect(await open('Echo', { 'grpc-encoding': 'snappy' }).resume().end(gzipped(1)).trailers).toMatchObject({
      'grpc-status': '12',
      'grpc-accept-encoding': 'identity,deflate,gzip',
    });
  });

  test('reads compressed and plain inputs in order', async () => {
    const { open } = await serving();
    const deflated = (word) => framed(deflateSync(encodeValue(word)), 1);
    const body = Buffer.concat([deflated('a'), framedValues('b'), deflated('c'), deflated('d')]);
    const stream = open('Shout', { 'grpc-encoding': 'deflate' }).end(body);
    expect(await buffer(stream)).toEqual(framedValues('A', 'B', 'C', 'D'));
  });
});
