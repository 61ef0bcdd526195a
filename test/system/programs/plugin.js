// The SDK's twin of go/plugin.
import { once } from 'node:events';
import { defineContract, implement, PluginError, serve, serverStream } from '@outrigger/sdk';
import { contract, Greeter, HANDSHAKE, Probe } from './contracts.js';

const CODES = { 3: 'INVALID_ARGUMENT', 5: 'NOT_FOUND', 7: 'PERMISSION_DENIED', 14: 'UNAVAILABLE' };

function errorOf({ code, message }) {
  if (code === 2) return new Error(message);
  if (CODES[code]) return new PluginError(CODES[code], message);
  return new PluginError('HANDLER_FAILED', message, { grpcStatus: code });
}

const probe = implement(Probe, {
  echo: (message, { metadata }) => ({ ...message, text: message.text + (metadata['x-suffix'] ?? '') }),
  async *count({ to, failure }) {
    for (let value = 1; value <= to; value++) yield { value };
    if (failure) throw errorOf(failure);
  },
  async sum(numbers) {
    let value = 0;
    for await (const number of numbers) value += number.value;
    return { value };
  },
  async *shout(texts) {
    for await (const { text } of texts) yield { text: text.toUpperCase() };
  },
  fail(status) {
    throw errorOf(status);
  },
  async wait(_request, { log, deadline, signal }) {
    log.info({ hasDeadline: deadline !== undefined }, 'holding');
    await once(signal, 'abort');
    log.info('released');
    throw signal.reason;
  },
  log({ level, message, fields }, { log }) {
    log[level](fields, message);
    return {};
  },
  print({ stdout, stderr }) {
    process.stdout.write(stdout);
    process.stderr.write(stderr);
    return {};
  },
  async callBack({ brokerId, text }, { broker }) {
    const dialed = await broker.dial(brokerId, Greeter);
    return dialed.client.greet({ text }).finally(dialed.close);
  },
  async offer(_request, { broker }) {
    const { id } = await broker.offer(implement(Greeter, { greet: ({ text }) => ({ text: `plugin greets ${text}` }) }));
    return { value: id };
  },
  crash: ({ text }) =>
    new Promise(() =>
      setImmediate(() => {
        throw new Error(text);
      }),
    ),
  async spawn() {
    const { spawn } = await import('node:child_process');
    return { value: spawn('sleep', ['120'], { stdio: 'ignore' }).pid };
  },
});

async function zodService() {
  const { z } = await import('zod');
  // In the package of probe.proto, so that reflection has two sources for one package.
  const Letters = defineContract('probe.Letters', { spell: serverStream(z.string(), z.string()) });
  return implement(Letters, {
    async *spell(word) {
      yield* word;
    },
  });
}

const edition = (value) => [value, [implement(contract(`Edition${value}`), { get: () => ({ value }) })]];

await serve({
  name: 'probe',
  handshake: HANDSHAKE,
  provides: process.argv[2] === 'with-zod' ? [probe, await zodService()] : [probe],
  versions: Object.fromEntries([1, 2, 3].map(edition)),
  stop: ({ log }) => log.info('cleaned up'),
});
