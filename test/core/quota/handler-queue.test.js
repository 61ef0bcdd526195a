import { implement } from '@outrigger/host';
import { expect, test } from 'vitest';
import { deferred } from '#core';
import { Lab, Text } from '../../fixtures/contracts.js';
import { labHandlers } from '../../fixtures/lab-handlers.js';
import { fromFixture, fromSource, launched } from '../../support/hosting.js';
import { failure, until } from '../../support/waiting.js';

const MIB = 2 ** 20;
const times = (count, call) => Promise.all(Array.from({ length: count }, (_, n) => call(n)));

async function relayTo(handlers, options) {
  const services = [implement(Lab, { ...labHandlers(), ...handlers })];
  return (await launched({ ...fromFixture('relay.js'), services, ...options })).dispense(Lab);
}

test.each([true, false])(
  'calls that only wait all begin, even after a large reply, with pipeline %s',
  async (pipeline) => {
    const gate = deferred();
    let waiting = 0;
    const echo = (input) => (input === 'snapshot' ? 'x'.repeat(5 * MIB) : ++waiting && gate.promise);
    const lab = await relayTo({ echo }, { pipeline });
    await lab.echo('snapshot');
    const polls = times(100, lab.echo);
    await until(() => waiting === 100);
    gate.resolve('news');
    expect(await polls).toEqual(Array(100).fill('news'));
  },
);

test('handlers begin in the order of their calls, across methods, and one that is cancelled in the queue never does', async () => {
  const begun = [];
  const gate = deferred();
  const note = (n) => begun.push(n) && gate.promise;
  const lab = await relayTo({ echo: note, bytes: (n) => note(n).then(() => Buffer.alloc(0)) });
  const calls = times(200, (n) => (n % 3 === 0 ? lab.bytes(n) : lab.echo(n)));
  const cancelling = new AbortController();
  const cancelled = failure(lab.echo('cancelled', { signal: cancelling.signal }));
  await until(() => begun.length > 0);
  cancelling.abort();
  await cancelled;
  await until(() => begun.length === 200);
  gate.resolve();
  await calls;
  expect(begun).toEqual(Array.from({ length: 200 }, (_, n) => n));
});

test('a plugin that leaves its streams unread can still cancel its other calls', async () => {
  const begun = deferred();
  const handlers = {
    edit: (_text, { signal }) => begun.resolve(signal) ?? new Promise(() => {}),
    counted() {},
    async *letters() {
      for (;;) yield 'x'.repeat(2 * MIB);
    },
  };
  const source = `const first = new AbortController();
    await serve({ name: 'p', async execute(step, ctx) {
      const host = ctx.host(contracts.Text);
      if (step === 'call') host.edit('', { signal: first.signal }).catch(() => {});
      if (step === 'stream') await host.letters('')[Symbol.asyncIterator]().next();
      if (step === 'cancel') {
        await host.edit('', { timeoutMs: 500 }).catch(() => {});
        await host.edit('', { timeoutMs: 500 }).catch(() => {});
        first.abort();
      }
      return '';
    } });`;
  const services = [implement(Text, handlers)];
  const plugin = (
    await launched({ ...fromSource(source), services, limits: { maxBufferedBytes: 6 * MIB } })
  ).dispense();
  await plugin.execute('call');
  const signal = await begun.promise;
  await plugin.execute('stream');
  await plugin.execute('cancel');
  await until(() => signal.aborted);
});
