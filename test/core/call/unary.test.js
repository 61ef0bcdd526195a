import { inspect } from 'node:util';
import { PluginError } from '@outrigger/host';
import { expect, test } from 'vitest';
import { printable } from '#core';
import { ODD_TEXT } from '../../fixtures/lab-handlers.js';
import { onEveryPath } from '../../support/paths.js';
import { failure } from '../../support/waiting.js';
import { holdsOn } from './unary.support.js';

const DAY_MS = 86_400_000;

onEveryPath((path) => {
  const { held, aborted } = holdsOn(path);

  test('values arrive as they were sent', async () => {
    const value = { bytes: Uint8Array.of(0, 255), buffer: Buffer.from('b'), at: new Date(5), big: -(2n ** 80n) };
    expect(await path.lab.echo(value)).toStrictEqual(value);
    expect(await path.lab.echo()).toBeUndefined();
  });

  test('each of many calls at once gets its own answer', async () => {
    const numbers = Array.from({ length: 2000 }, (_, n) => n);
    expect(await Promise.all(numbers.map((n) => path.lab.echo(n)))).toEqual(numbers);
  });

  test('an input that does not fit is refused with its path', async () => {
    const error = await failure(path.lab.parsed({ count: 1.5, word: 'a' }));
    expect(error).toMatchObject({
      code: 'INVALID_ARGUMENT',
      plugin: 'lab',
      details: { issues: [{ path: ['count'] }] },
    });
    expect(error.message).toMatch(/^Plugin "lab" failed in parsed: the input is not valid: count: /);
  });

  test('asynchronous schemas are waited for', async () => {
    expect(await path.lab.checkedLater('fine')).toBe('fine');
    expect((await failure(path.lab.checkedLater('bad input'))).code).toBe('INVALID_ARGUMENT');
    expect((await failure(path.lab.checkedLater('bad result'))).code).toBe('INVALID_RESULT');
  });

  test('a value that cannot travel is refused by name', async () => {
    const error = await failure(path.lab.echo({ list: [new Set()] }));
    expect(error.code).toBe('INVALID_ARGUMENT');
    expect(error.message).toContain('an instance of Set at list.0 cannot be sent');
  });

  test.each([
    ['wrong', 'INVALID_RESULT', 'ok: Invalid input'],
    ['nothing', 'INVALID_RESULT', 'expected object'],
    ['map', 'INVALID_RESULT', 'an instance of Map at ok'],
    ['circular', 'INVALID_RESULT', 'circular'],
    ['error', 'HANDLER_FAILED', 'out of range'],
    ['reject', 'HANDLER_FAILED', 'later'],
    ['string', 'HANDLER_FAILED', 'just text'],
    ['null', 'HANDLER_FAILED', 'null'],
    ['object', 'HANDLER_FAILED', "{ reason: 'odd' }"],
    ['hostile', 'HANDLER_FAILED', 'cannot be printed'],
    ['long', 'HANDLER_FAILED', 'ééé…'],
    ['longDetails', 'NOT_FOUND', 'its details were left out'],
    ['surrogate', 'HANDLER_FAILED', 'half \ufffd pair'],
    ['escape', 'HANDLER_FAILED', '\\u001b[2Jwiped'],
  ])('a handler that gives %s fails that call alone, with %s', async (how, code, text) => {
    const other = path.lab.hold(how);
    await held(how);
    const error = await failure(path.lab.misbehave(how));
    expect(error).toBeInstanceOf(PluginError);
    expect(error.code).toBe(code);
    expect(error.message).toContain(text);
    await path.lab.release(how);
    expect(await other).toBe('released');
  });

  test.each(['text', 'ownText'])('the message of %s is unchanged in cause, and escaped in print', async (how) => {
    const error = await failure(path.lab.misbehave(how));
    // A plugin that relays the error adds a prefix.
    expect(error.cause.message.replace('The host failed in misbehave: ', '')).toBe(ODD_TEXT);
    expect(error.message).toContain('\\u000d\n\\u001b[2J\\u009b');
    for (const printed of [error.stack, inspect(error), inspect(error.cause, { showHidden: true })]) {
      expect(printable(printed)).toBe(printed);
    }
  });

  test('a thrown PluginError keeps its code, details and status', async () => {
    const details = { key: 'k', at: new Date(0), size: 5n };
    expect(await failure(path.lab.misbehave('own'))).toMatchObject({ code: 'NOT_FOUND', grpcStatus: 5, details });
    expect((await failure(path.lab.misbehave('status'))).grpcStatus).toBe(6);
  });

  test('metadata and the deadline reach the handler', async () => {
    const before = Date.now();
    const metadata = { 'X-User': 'a b, c', empty: '', 'token-bin': 'AP8=' };
    const seen = await path.lab.context(undefined, { metadata, timeoutMs: 50_000 });
    expect(seen.metadata).toEqual({ 'x-user': 'a b, c', empty: '', 'token-bin': 'AP8=' });
    expect(seen.plugin).toBe('lab');
    expect(seen.deadline).toBeGreaterThan(before + 49_000);
    expect(seen.deadline).toBeLessThan(Date.now() + 51_000);
    expect(await path.lab.context()).toEqual({ metadata: {}, plugin: 'lab' });
  });

  test.each([30, 60, 40_000])('a timeout of %i days reaches the handler, and does not end the call', async (days) => {
    const options = { timeoutMs: days * DAY_MS };
    const call = path.lab.hold(`${days} days`, options);
    await held(`${days} days`);
    const { deadline } = await path.lab.context(undefined, options);
    expect(Math.round((deadline - Date.now()) / DAY_MS)).toBe(days);
    await path.lab.release(`${days} days`);
    expect(await call).toBe('released');
  });

  test('a timeout that gRPC cannot express is no timeout', async () => {
    expect(await path.lab.context(undefined, { timeoutMs: Number.MAX_SAFE_INTEGER })).not.toHaveProperty('deadline');
  });

  test.each([
    [{ metadata: { name: 'José' } }, 'printable ASCII'],
    [{ metadata: { name: ' padded' } }, 'no space at either end'],
    [{ metadata: { 'grpc-timeout': '1S' } }, 'is reserved'],
    [{ metadata: { 'a b': 'c' } }, 'may have only letters'],
    [{ metadata: { 'a-bin': '*' } }, 'must be base64'],
    [{ metadata: { a: 'x'.repeat(9000) } }, 'over the limit'],
    [{ metadata: new Map() }, 'plain object'],
    [{ timeout: 5 }, 'Did you mean "timeoutMs"?'],
    [{ timeoutMs: '5' }, 'must be a number'],
    [{ signal: new AbortController() }, 'must be an AbortSignal'],
    [{ onHeaders: 'log' }, 'onHeaders must be a function'],
    [{ onTrailers: null }, 'onTrailers must be a function'],
    [5, 'must be an object of options'],
  ])('wrong options are refused: case %#', async (options, text) => {
    const error = await failure(path.lab.echo(1, options));
    expect(error.code).toBe('INVALID_ARGUMENT');
    expect(error.message).toContain(text);
  });

  test('cancelling fails the call and aborts the handler', async () => {
    const controller = new AbortController();
    const call = failure(path.lab.hold('cancel', { signal: controller.signal }));
    await held('cancel');
    controller.abort('enough');
    expect(await call).toMatchObject({ code: 'CANCELLED', cause: 'enough' });
    expect(await aborted('cancel')).toBe('CANCELLED');
  });

  test('a deadline fails the call and aborts the handler', async () => {
    expect((await failure(path.lab.hold('late', { timeoutMs: 500 }))).code).toBe('DEADLINE_EXCEEDED');
    expect(await aborted('late')).toBe('DEADLINE_EXCEEDED');
  });

  test('a call that is over before it starts is not sent', async () => {
    expect((await failure(path.lab.hold('never', { signal: AbortSignal.abort() }))).code).toBe('CANCELLED');
    expect((await failure(path.lab.hold('never', { timeoutMs: 0 }))).code).toBe('DEADLINE_EXCEEDED');
    expect(await path.lab.noted('never')).toBeUndefined();
  });
});
