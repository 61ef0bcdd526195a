import { once } from 'node:events';
import { gzipSync } from 'node:zlib';
import { implement } from '@outrigger/host';
import { describe, expect, test } from 'vitest';
import { deferred, encodeValue, noop, Quota } from '#core';
import { Lab, Text } from '../../fixtures/contracts.js';
import { labHandlers } from '../../fixtures/lab-handlers.js';
import { folder, pluginSource } from '../../support/files.js';
import { framed } from '../../support/frames.js';
import { fromFixture, hosted, launched } from '../../support/hosting.js';
import { failure, until } from '../../support/waiting.js';
import { servingLab } from '../transport/server/server.support.js';
import { limits, MIB, objects, TOO_HEAVY } from './quota.support.js';

describe('a message counts as it will be once it is decoded', () => {
  test.each([true, false])('a result, with pipeline %s, until the application raises the limit', async (pipeline) => {
    const lab = (await launched({ ...fromFixture('lab.js'), limits, pipeline })).dispense(Lab);
    expect(await lab.echo('x'.repeat(MIB))).toHaveLength(MIB);
    expect(await failure(lab.echo(objects(50_000)))).toMatchObject(TOO_HEAVY);
    const roomy = await launched({ ...fromFixture('lab.js'), limits: { maxDecodedBytes: 16 * MIB }, pipeline });
    expect(await roomy.dispense(Lab).echo(objects(50_000))).toHaveLength(50_000);
  });

  test('the input of a host service', async () => {
    const services = [implement(Lab, { ...labHandlers(), echo: () => 'ran' })];
    const lab = (await launched({ ...fromFixture('relay.js'), services, limits })).dispense(Lab);
    expect(await lab.echo(objects(10_000))).toBe('ran');
    expect(await failure(lab.echo(objects(50_000)))).toMatchObject(TOO_HEAVY);
  });

  test('what a wrapper passes to the next in line', async () => {
    const source = pluginSource(`const edit = (_text, ctx) => ctx.next(contracts.Text).edit(Array(50000).fill({}));
      await serve({ name: 'p', provides: [sdk.implement(contracts.Text, { edit, counted() {}, letters() {} })] });`);
    const host = await hosted({ dirs: [folder({ 'p.mjs': source })], limits });
    expect(await failure(host.wrap(Text, { edit: noop, counted: noop }).edit(''))).toMatchObject(TOO_HEAVY);
  });

  test.each([
    ['command', 'console.log(JSON.stringify(Array(50000).fill({})))'],
    [
      'jsonrpc',
      `require('readline').createInterface({ input: process.stdin }).on('line', (line) => {
        const { id, method } = JSON.parse(line);
        console.log(JSON.stringify({ jsonrpc: '2.0', id, result: Array(method === 'echo' ? 50000 : 0).fill({}) }));
      })`,
    ],
  ])('the answer of a %s plugin', async (protocol, script) => {
    const host = await hosted({ limits, plugins: { p: { protocol, command: 'node', args: ['-e', script] } } });
    expect(await failure(host.get('p', Lab).echo(1))).toMatchObject(TOO_HEAVY);
  });
});

describe("a host's server", () => {
  /** The server, its quota, and a way to open streams to it by hand. */
  async function serving(handlers, options) {
    const quota = new Quota({ limits: options });
    const { open, destroy } = await servingLab(handlers, { maxMessageBytes: 8 * MIB, quota });
    const settled = () => until(() => quota.buffered.used + quota.decoded.used + quota.openCalls === 0);
    return { quota, open, destroy, settled };
  }

  test('takes in only some unfinished requests, and the others when those end', async () => {
    const { quota, open, settled } = await serving({ echo: () => 1 }, { maxBufferedBytes: 16 * MIB });
    const request = framed(encodeValue(Buffer.alloc(3 * MIB)));
    const streams = Array.from({ length: 10 }, () => open('Echo').resume());
    await Promise.any(streams.map((stream) => new Promise((done) => stream.write(request.subarray(0, -1), done))));
    expect(quota.arriving.used).toBe(request.length - 5);
    for (const stream of streams) stream.end(request.subarray(-1));
    expect(await Promise.all(streams.map(({ status }) => status))).toEqual(Array(10).fill('0 OK'));
    await settled();
  });

  test('refuses streams past the limit, and has all its room again when the plugin is gone', async () => {
    const { quota, open, destroy, settled } = await serving({}, { maxBufferedBytes: 2 * MIB });
    const streams = Array.from({ length: 60 }, () => open('Echo'));
    for (const stream of streams) stream.write(framed(Buffer.alloc(MIB)).subarray(0, 100));
    expect(await Promise.any(streams.map(({ status }) => status))).toMatch(/^8 .*raise limits.maxBufferedBytes/);
    expect(quota.buffered.used).toBeLessThan(3 * MIB);
    destroy();
    await settled();
  });

  test('lets a call wait while the inputs of others fill the heap', async () => {
    const gate = deferred();
    let running = 0;
    const { open, settled } = await serving({ echo: () => ++running && gate.promise }, limits);
    const streams = Array.from({ length: 6 }, () =>
      open('Echo')
        .resume()
        .end(framed(encodeValue(objects(10_000)))),
    );
    await until(() => running === 2);
    expect(
      await open('Noted')
        .resume()
        .end(framed(encodeValue('small'))).status,
    ).toBe('0 OK');
    expect(running).toBe(2);
    gate.resolve();
    expect(await Promise.all(streams.map(({ status }) => status))).toEqual(Array(6).fill('0 OK'));
    await settled();
  });

  test('begins no more work while replies are unread, and goes on when they are read', async () => {
    let served = 0;
    const bytes = (size) => ++served && Buffer.alloc(size);
    const { quota, open, settled } = await serving({ bytes }, { maxBufferedBytes: 16 * MIB });
    const ask = () => open('Bytes').end(framed(encodeValue(3 * MIB)));
    // Several calls may start before any reply is unread, so the first two go alone.
    const streams = [ask(), ask()];
    await until(() => quota.isBehind);
    streams.push(...Array.from({ length: 18 }, ask));
    await until(() => quota.openCalls === 18);
    expect(served).toBe(2);
    for (const stream of streams) stream.resume();
    expect(await Promise.all(streams.map(({ status }) => status))).toEqual(Array(20).fill('0 OK'));
    await settled();
  });

  test('inflates a compressed request, unless it grows past the limit', async () => {
    const { open, settled } = await serving({ echo: (text) => text.length });
    const send = (size) =>
      open('Echo', { 'grpc-encoding': 'gzip' }).end(framed(gzipSync(encodeValue('x'.repeat(size))), 1));
    expect((await once(send(MIB), 'data'))[0]).toEqual(framed(encodeValue(MIB)));
    expect(await send(9 * MIB).resume().status).toMatch(/^8 .*inflates to over/);
    await settled();
  });

  test('lets go of a call that has ended, though its caller never ends its side', async () => {
    const { open, settled } = await serving({});
    const stream = open('Echo').resume();
    stream.write(framed(encodeValue('hello')));
    expect(await stream.status).toBe('0 OK');
    await settled();
  });
});
