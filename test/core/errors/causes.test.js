import { inspect } from 'node:util';
import { defineContract, implement, PluginError, unary } from '@outrigger/host';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { wire } from '#core';
import { fromFailure, statusFailure, toFailure } from '../../../sdk/dist/core/errors/failure.js';
import { Notes } from '../../fixtures/contracts.js';
import { fromSource, hosted, launched } from '../../support/hosting.js';
import { failure } from '../../support/waiting.js';

const crossed = (thrown) => fromFailure(wire.Failure.decode(wire.Failure.encode(toFailure(thrown))), 'It failed', 'p');
const chainOf = (error) => (error ? [error, ...chainOf(error.cause)] : []);

describe.each([true, false])('with pipeline %s', (pipeline) => {
  test('an error keeps its name, code, plain fields, details and causes', async () => {
    const plugin = await launched({
      pipeline,
      ...fromSource(`class SaveError extends Error {}
await serve({ name: 'p', execute() {
  try { fs.readFileSync('/no/such/file'); } catch (cause) {
    throw Object.assign(new SaveError('cannot save', { cause }), { code: 7, at: new Date(0), details: { id: 1n }, socket: new Map() });
  }
} });`),
    });
    const error = await failure(plugin.dispense().execute(''));
    expect(error).toMatchObject({ code: 'HANDLER_FAILED', details: { id: 1n } });
    expect({ ...error.cause }).toEqual({ code: 7, at: new Date(0), fieldsLeftOut: ['socket'] });
    expect(error.cause).toMatchObject({ name: 'SaveError', message: 'cannot save' });
    expect(error.cause.cause).toMatchObject({
      code: 'ENOENT',
      path: '/no/such/file',
      stack: expect.stringContaining('plugin.mjs'),
    });
  });

  test('an error with every part at its limit still arrives, and says what it has lost', async () => {
    const plugin = await launched({
      pipeline,
      ...fromSource(`await serve({ name: 'p', execute(_input, ctx) {
  ctx.setTrailer('long', 'x'.repeat(8000));
  const cause = Object.assign(new Error('root'), { field: 'y'.repeat(6500) });
  const grpcDetails = [{ typeUrl: 't', value: Buffer.alloc(16_000) }];
  throw new sdk.PluginError('NOT_FOUND', 'ż'.repeat(9000), { cause, details: 'z'.repeat(16_000), grpcDetails });
} });`),
    });
    const error = await failure(plugin.dispense().execute(''));
    expect([error.code, error.details.length, error.grpcDetails.length]).toEqual(['NOT_FOUND', 16_000, 1]);
    expect(error.cause.cause?.field.length === 6500 || error.message.includes('causes were left out')).toBe(true);
  });
});

test('a plugin under grants gets no field and no cause of an error in the host', async () => {
  const add = () => {
    throw Object.assign(new Error('no', { cause: new Error('inner') }), { query: 'select secret', details: 1 });
  };
  const execute = (input, ctx) =>
    ctx
      .host(Notes)
      .add(input)
      .catch(({ cause, details }) => JSON.stringify([cause.query, cause.cause?.message, details]));
  const seenWith = async (options) => {
    const host = await hosted({
      services: [implement(Notes, { add })],
      builtins: [{ name: 'p', execute }],
      ...options,
    });
    return JSON.parse(await host.get('p').execute(''));
  };
  expect(await seenWith({})).toEqual(['select secret', 'inner', 1]);
  expect(await seenWith({ grants: { services: [Notes.name] } })).toEqual([null, null, null]);
});

test("a hook's error keeps its causes without secrets, and its full disk is not the host's", async () => {
  const settings = z.object({ token: z.string().meta({ secret: true }) });
  const start = () => {
    const cause = Object.assign(new Error('for hunter22'), {
      code: 'ENOSPC',
      url: 'a?hunter22',
      headers: { key: 'hunter22' },
    });
    throw new Error('outer', { cause });
  };
  const host = await hosted({
    builtins: [{ name: 'p', settings, start }],
    plugins: { p: { settings: { token: 'hunter22' } } },
  });
  const [{ error }] = host.problems;
  expect(error).toMatchObject({ code: 'HANDLER_FAILED', message: 'Plugin "p" failed in its start hook: outer' });
  expect(error.cause.cause).toMatchObject({
    message: 'for [secret]',
    code: 'ENOSPC',
    url: 'a?[secret]',
    headers: { key: '[secret]' },
  });
  expect(inspect(error, { depth: 9 })).not.toContain('hunter22');
});

test('whatever an error holds, each field arrives or is named as left out, within the limit', () => {
  const text = fc.oneof(
    fc.string({ unit: 'binary' }),
    fc.nat(12_000).map((length) => 'ż'.repeat(length)),
  );
  const fields = fc.dictionary(fc.stringMatching(/^f[a-z]{0,6}$/), text, { maxKeys: 4 });
  const link = fc.record({ message: text, name: text, fields });
  fc.assert(
    fc.property(fc.array(link, { minLength: 1, maxLength: 12 }), (links) => {
      const thrown = links.reduceRight(
        (cause, { message, name, fields }) => Object.assign(new Error(message, cause && { cause }), { name }, fields),
        undefined,
      );
      const { errors } = toFailure(thrown);
      expect(errors.reduce((sum, record) => sum + wire.ErrorRecord.encode(record).length, 0)).toBeLessThanOrEqual(8192);
      const received = chainOf(crossed(thrown).cause);
      expect(received).toHaveLength(Math.min(links.length, 9));
      expect(received.at(-1).fieldsLeftOut?.includes('cause') ?? false).toBe(links.length > 9);
      for (const [index, error] of received.entries()) {
        for (const [key, value] of Object.entries(links[index].fields)) {
          expect(error[key] === value || error.fieldsLeftOut.includes(key)).toBe(true);
        }
      }
    }),
    { numRuns: 100 },
  );
});

test('a circle of causes, a throwing getter and a thrown object all arrive', () => {
  const circle = new Error('a', { cause: new Error('b') });
  circle.cause.cause = circle;
  expect(chainOf(crossed(circle).cause).map(({ message, fieldsLeftOut }) => [message, fieldsLeftOut])).toEqual([
    ['a', undefined],
    ['b', ['cause']],
  ]);
  const trap = new Proxy({}, { get: () => expect.unreachable(), ownKeys: () => expect.unreachable() });
  expect(crossed(new Error('a', { cause: trap })).cause.message).toBe('a');
  expect(crossed({ code: 'E_PLAIN', status: 404 }).cause).toMatchObject({ code: 'E_PLAIN', status: 404 });
  expect(crossed(new DOMException('late', 'TimeoutError')).cause).toMatchObject({ name: 'TimeoutError', code: 23 });
  expect(crossed(new Error('a', { cause: 'text' })).cause.cause.message).toBe('text');
});

test("a peer's records cannot break the code that prints the error", () => {
  const fields = { json: '{"__proto__":{"x":1},"toString":1,"message":2,"stack":3,"ok":"\\u001b[2J"}', blobs: [] };
  const record = { name: '\u001b[2J', message: '', stack: '', fields, fieldsLeftOut: [] };
  const damaged = { ...record, fields: { json: '{', blobs: [] } };
  const error = fromFailure(
    { ...statusFailure(2, 'no'), reason: '\u001b[2J', errors: [record, ...Array(50).fill(damaged)] },
    'It failed',
    'p',
  );
  expect(error.cause.fieldsLeftOut).toEqual(['__proto__', 'toString', 'message', 'stack']);
  expect(error.cause.cause.fieldsLeftOut).toEqual(['…']);
  expect(chainOf(error.cause)).toHaveLength(9);
  expect(`${error.cause} ${error.reason} ${inspect(error)}`).not.toContain('\u001b');
});

test('details that cannot be sent are never dropped in silence', () => {
  for (const details of [new Map(), 'x'.repeat(20_000)]) {
    for (const thrown of [
      new PluginError('NOT_FOUND', 'no', { details }),
      Object.assign(new Error('no'), { details }),
    ]) {
      expect(crossed(thrown).message).toMatch(/^It failed: no \(its details were left out: /);
    }
  }
});

test('JSON.stringify gives the message, also with a bigint in the details', async () => {
  const Failing = defineContract('test.Failing', { fail: unary(z.void(), z.void()) });
  const fail = () => {
    throw new PluginError('NOT_FOUND', 'no such order', { details: { id: 5n } });
  };
  const host = await hosted({ builtins: [{ name: 'p', provides: [implement(Failing, { fail })] }] });
  expect(JSON.parse(JSON.stringify(await failure(host.get('p', Failing).fail())))).toEqual({
    name: 'PluginError',
    message: 'Plugin "p" failed in fail: no such order',
    code: 'NOT_FOUND',
    plugin: 'p',
    grpcStatus: 5,
    details: { id: '5' },
  });
});

test("a secret is redacted from the causes of any call's error, also where a limit has cut it", async () => {
  const token = 'sk_live_0123456789abcdefghijklmnopqrstuvwxyz';
  const settings = z.object({ token: z.string().meta({ secret: true }) });
  const execute = () => {
    throw new Error('failed', { cause: Object.assign(new Error('x'.repeat(1000) + token), { token }) });
  };
  const host = await hosted({ builtins: [{ name: 'p', settings, execute }], plugins: { p: { settings: { token } } } });
  const error = await failure(host.get('p').execute(''));
  expect(error.cause.cause).toMatchObject({ message: expect.stringMatching(/x\[secret\]…$/), token: '[secret]' });
  expect(inspect(error, { depth: 9, maxStringLength: null })).not.toContain('sk_live');
});

test('a hook keeps its details under any code, and an aggregate says what it has lost', async () => {
  const start = () => {
    throw new PluginError('UNAVAILABLE', 'down', { details: { port: 1 } });
  };
  expect((await hosted({ builtins: [{ name: 'p', start }] })).problems[0].error.details).toEqual({ port: 1 });
  expect(crossed(new AggregateError([new Error('a')], 'all')).cause.fieldsLeftOut).toEqual(['errors']);
  expect(crossed(z.int().safeParse('a').error).cause.issues).toMatchObject([{ code: 'invalid_type' }]);
});
