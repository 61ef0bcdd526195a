import { once } from 'node:events';
import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { deferred } from '#core';
import { MAX_TIMEOUT_MS } from '../../../sdk/dist/core/protocol.js';
import { formatTimeout, parseTimeout } from '../../../sdk/dist/core/transport/timeouts.js';
import { framedValues } from '../../support/frames.js';
import { fromFixture, launched } from '../../support/hosting.js';
import { failure } from '../../support/waiting.js';
import { clientOf } from './http2/call.support.js';
import { servingLab } from './server/server.support.js';

const DAY_MS = 86_400_000;

function useFakeClock() {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'Date'] });
  onTestFinished(() => vi.useRealTimers());
}

test('a timeout fits its header, and is rounded up by less than a part in 100,000', () => {
  fc.assert(
    fc.property(fc.double({ min: 0, max: Math.log(MAX_TIMEOUT_MS), noNaN: true }), (exponent) => {
      const ms = Math.min(Math.round(Math.exp(exponent)), MAX_TIMEOUT_MS);
      const read = parseTimeout(formatTimeout(ms));
      expect(read).toBeGreaterThanOrEqual(ms);
      expect(read).toBeLessThan(ms * 1.00001);
    }),
  );
  expect(formatTimeout(-5)).toBe('1m');
});

test('a caller times out after two months, and not before', async () => {
  const arrived = deferred();
  const client = await clientOf((_stream, headers) => arrived.resolve(headers['grpc-timeout']));
  useFakeClock();
  const call = failure(client.execute('', { timeoutMs: 60 * DAY_MS }));
  expect(await arrived.promise).toBe('5184000S');
  await vi.advanceTimersByTimeAsync(60 * DAY_MS - 1);
  expect(await Promise.race([call, 'open'])).toBe('open');
  vi.advanceTimersByTime(1);
  expect((await call).code).toBe('DEADLINE_EXCEEDED');
});

test('a server ends a call after two months, and not before', async () => {
  const started = deferred();
  const hold = (_key, { signal }) => started.resolve(signal) ?? once(signal, 'abort');
  const { open } = await servingLab({ hold });
  useFakeClock();
  const { status } = open('Hold', { 'grpc-timeout': '1440H' }).resume().end(framedValues('a'));
  const signal = await started.promise;
  await vi.advanceTimersByTimeAsync(60 * DAY_MS - 1);
  expect(signal.aborted).toBe(false);
  vi.advanceTimersByTime(1);
  expect(await status).toMatch(/^4 /);
  expect(signal.reason.code).toBe('DEADLINE_EXCEEDED');
});

test.each([[[]], [['nameless']]])(
  'a stock grpc-js server with the habits %j is sent no long timeout',
  async (habits) => {
    const plugin = await launched(fromFixture('foreign.js', ...habits));
    expect(await plugin.dispense().execute('deadline', { timeoutMs: 30 * DAY_MS })).toBe('Infinity');
    expect(await plugin.dispense().execute('deadline', { timeoutMs: 20 * DAY_MS })).toMatch(/^\d+$/);
  },
);
