import { setTimeout as sleep } from 'node:timers/promises';
import { defineContract, unary } from '@outrigger/host';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { collect, failure, until } from '../../support/waiting.js';
import { Order, OutOfStock, Probe } from './contracts.js';
import { Counter, inEachLanguage, UNTIL } from './support.js';

/** Resolves with a count once it has stopped growing. */
async function settled(count) {
  for (let last = -1, now = await count(); ; last = now, now = await count()) {
    if (now === last) return now;
    await sleep(300);
  }
}

inEachLanguage(({ start }) => {
  test('it describes itself, and serves all four kinds of call', async () => {
    const { host, probe } = await start();
    expect(host.describe('probe')).toMatchObject({ version: '1.2.3', description: 'The plugin of the suite.' });
    expect(host.describe('probe').contracts).toEqual(
      expect.arrayContaining(['suite.Probe', 'suite.Text', 'suite.v1.Counter']),
    );
    expect(await host.get('probe').execute('żółć')).toBe('<żółć>');
    expect(await probe.order({ sku: 'pen', quantity: 2 })).toBe('2 of pen');
    expect(await collect(probe.count({ to: 3, size: 0, fails: false }))).toEqual(['1', '2', '3']);
    expect(await probe.total([1, 2].map((quantity) => ({ sku: 'pen', quantity })))).toBe(3);
    expect(await probe.total([])).toBe(0);
  });

  test('the host warns if the plugin was built with a contract that lacks a field', async () => {
    const { host, probe, records, find } = await start();
    await probe.count({ to: 0, size: 0, fails: false }).next();
    const order = unary(Order.safeExtend({ gift: z.boolean().optional() }), z.string());
    await host.get('probe', defineContract(Probe.name, { order })).order({ sku: 'pen', quantity: 1, gift: true });
    expect((await find('another version')).msg).toContain(
      'suite.Probe.order than the application. It drops the field "gift". Build',
    );
    expect(records.filter(({ msg }) => msg?.includes('another version'))).toHaveLength(1);
  });

  test('each side of a two-way stream can wait for the other', async () => {
    const { probe } = await start();
    const heard = [];
    async function* words() {
      yield 'a';
      await until(() => heard.length === 1);
      yield 'b';
    }
    for await (const word of probe.shout(words())) heard.push(word);
    expect(heard).toEqual(['a!', 'b!']);
  });

  test('a .proto service is served beside the contracts', async () => {
    const counter = (await start()).host.get('probe', Counter);
    expect(await counter.add({ numbers: [1, 2] })).toEqual({ value: 3 });
    expect(await collect(counter.steps({ numbers: [1, 2] }))).toEqual([{ value: 1 }, { value: 2 }]);
  });

  test('a method of a later contract is unimplemented', async () => {
    const later = (await start()).host.get('probe', defineContract(Probe.name, { added: unary(z.void(), z.void()) }));
    expect((await failure(later.added())).code).toBe('UNIMPLEMENTED');
  });

  test('metadata and the deadline reach the handler, and headers and trailers come back', async () => {
    const { probe } = await start();
    expect(await probe.context()).toEqual({ plugin: 'probe', metadata: {}, timeLeftMs: null });
    const got = {};
    const seen = await probe.context(undefined, {
      metadata: { 'x-user': 'ada' },
      timeoutMs: 40 * 86_400_000,
      onHeaders: (headers) => Object.assign(got, { headers }),
      onTrailers: (trailers) => Object.assign(got, { trailers }),
    });
    expect(seen.metadata).toEqual({ 'x-user': 'ada' });
    expect(seen.timeLeftMs / 86_400_000).toBeCloseTo(40, 0);
    expect(got).toEqual({ headers: { 'x-header': 'first' }, trailers: { 'x-trailer': 'last' } });
  });

  test('a handler learns of a cancellation, and of its deadline', async () => {
    const { probe, untilNoted } = await start();
    const cancellation = new AbortController();
    const held = failure(probe.hold('a', { signal: cancellation.signal }));
    await untilNoted('a held');
    cancellation.abort();
    expect((await held).code).toBe('CANCELLED');
    await untilNoted('a cancelled');
    expect((await failure(probe.hold('b', { timeoutMs: 1500 }))).code).toBe('DEADLINE_EXCEEDED');
    await untilNoted('b cancelled');
  });

  test('many waiting calls hold up neither other calls nor the health check', async () => {
    const { probe, host } = await start();
    const cancellation = new AbortController();
    const held = Array.from({ length: 200 }, () => failure(probe.hold('many', { signal: cancellation.signal })));
    await until(async () => (await probe.noted('many held')) === 200);
    expect(await host.get('probe').execute('a')).toBe('<a>');
    cancellation.abort();
    await Promise.all(held);
    await until(async () => (await probe.noted('many cancelled')) === 200);
  });

  test('a stream waits for a slow reader, and its handler ends when the reader leaves', async () => {
    const { probe, untilNoted } = await start();
    const items = probe.count({ to: 100_000, size: 65_536, fails: false });
    await items.next();
    expect(await settled(() => probe.noted('item'))).toBeLessThan(1000);
    await items.return();
    await untilNoted('count ended');
  });

  test('a caller waits for a handler that does not read', async () => {
    const { probe, untilNoted } = await start();
    let sent = 0;
    function* chunks() {
      for (; sent < 10_000; sent++) yield new Uint8Array(65_536);
    }
    const cancellation = new AbortController();
    const sipping = failure(probe.sip(chunks(), { signal: cancellation.signal }));
    await untilNoted('sipped');
    expect(await settled(() => sent)).toBeLessThan(2000);
    cancellation.abort();
    expect((await sipping).code).toBe('CANCELLED');
  });

  test('a stream of inputs that is cancelled does not look complete', async () => {
    const { probe, untilNoted } = await start();
    async function* orders() {
      yield { sku: 'pen', quantity: 1 };
      await untilNoted('order');
      throw new Error('the source broke');
    }
    expect((await failure(probe.total(orders()))).message).toBe('the source broke');
    await untilNoted('total ended');
    expect(await probe.noted('total complete')).toBe(0);
  });

  test('a declared error arrives typed, also after the items of a stream', async () => {
    const { probe } = await start();
    const error = await failure(probe.order({ sku: 'gone', quantity: 1 }));
    expect(OutOfStock.is(error)).toBe(true);
    expect(error).toMatchObject({
      code: 'HANDLER_FAILED',
      reason: 'suite.OutOfStock',
      details: { sku: 'gone', until: UNTIL },
    });
    expect(error.message).toBe('Plugin "probe" failed in order: none left');
    const items = [];
    const late = await failure(async () => {
      for await (const item of probe.count({ to: 50, size: 0, fails: true })) items.push(item);
    });
    expect([items.length, OutOfStock.is(late)]).toEqual([50, true]);
  });

  test('any other error keeps its code, details, name, fields and causes', async () => {
    const { probe } = await start();
    expect(await failure(probe.fail('coded'))).toMatchObject({
      code: 'NOT_FOUND',
      grpcStatus: 5,
      message: 'Plugin "probe" failed in fail: no such żółć, 100%',
      details: { id: 7 },
    });
    const { code, cause } = await failure(probe.fail('undeclared'));
    expect(code).toBe('HANDLER_FAILED');
    expect(cause).toMatchObject({
      name: expect.stringContaining('DiskError'),
      message: expect.stringContaining('cannot save'),
      code: 'ENOSPC',
      free: 0,
    });
    expect(cause.cause.message).toBe('the disk is full');
  });

  test('a bug, a wrong result or a huge error fails only its own call', async () => {
    const { probe, host } = await start();
    const { pids } = host.describe('probe');
    const bug = await failure(probe.fail('crash'));
    expect(bug).toMatchObject({ code: 'HANDLER_FAILED', message: expect.stringContaining('a bug') });
    expect(bug.cause.stack).toMatch(/\.(js|py|go)\b/);
    expect((await failure(probe.fail('badResult'))).code).toBe('INVALID_RESULT');
    expect(await failure(probe.fail('hugeDetails'))).toMatchObject({
      code: 'NOT_FOUND',
      message: expect.stringContaining('details were left out'),
    });
    expect(await failure(probe.fail('hugeMessage'))).toMatchObject({
      code: 'HANDLER_FAILED',
      message: expect.stringContaining('żżż'),
    });
    expect(await probe.noted('order')).toBe(0);
    expect(host.describe('probe').pids).toEqual(pids);
  });

  test("a result over the host's size limit fails with TOO_LARGE", async () => {
    const { probe } = await start({ maxMessageBytes: 100_000 });
    expect((await failure(collect(probe.count({ to: 1, size: 200_000, fails: false })))).code).toBe('TOO_LARGE');
    expect(await probe.noted('item')).toBe(1);
  });
});
