import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { defineContract, implement, loadContract } from '@outrigger/host';
import { beforeAll, describe, onTestFinished } from 'vitest';
import { z } from 'zod';
import { folder } from '../../support/files.js';
import { capturedLog, hosted } from '../../support/hosting.js';
import { until } from '../../support/waiting.js';
import { BUILD_TIMEOUT_MS } from '../support/tools.js';
import { OutOfStock, Peer, Probe } from './contracts.js';

export const Counter = loadContract(join(import.meta.dirname, 'counter.proto'), 'suite.v1.Counter');
export const UNTIL = new Date('2030-01-02T03:04:05.678Z');

/** `Probe` with no rules. With it, the host sends anything, and the plugin has to check its input by itself. */
const LooseProbe = defineContract(
  Probe.name,
  Object.fromEntries(
    Probe['~methods'].map(({ name, kind }) => [name, { kind, input: z.unknown(), output: z.unknown() }]),
  ),
);

/** Defines the same tests for each SDK. `vitest -t 'in go'` runs one language. */
export function inEachLanguage(defineTests) {
  describe.each(['typescript', 'python', 'python-plain', 'go'])('in %s', (language) => {
    let built;
    beforeAll(async () => {
      built = await (await import(`./${language}/build.js`)).build();
    }, BUILD_TIMEOUT_MS);
    /** The plugin's launch options, with more variables in its environment. */
    const command = (env = {}) => ({ ...built, env: { ...built.env, ...env } });
    const start = async ({ env, plugin, ...options } = {}) => {
      const log = capturedLog();
      const host = await hosted({ logger: log.logger, ...options, plugins: { probe: { ...command(env), ...plugin } } });
      if (host.problems.length > 0) throw host.problems[0].error;
      const probe = host.get('probe', Probe);
      const untilNoted = (key) => until(async () => (await probe.noted(key)) > 0);
      return { host, probe, loose: host.get('probe', LooseProbe), untilNoted, ...log };
    };
    defineTests({ language, command, start });
  });
}

/** What the host and the plugin `peer` both serve. `calls` has the context of each call. */
export function peerServices(calls = []) {
  const peer = implement(Peer, {
    greet(name, ctx) {
      calls.push(ctx);
      return `Hi, ${name}`;
    },
    letters: (word) => [...word],
    async sum(numbers) {
      let sum = 0;
      for await (const number of numbers) sum += number;
      return sum;
    },
    async *double(numbers) {
      for await (const number of numbers) yield 2 * number;
    },
    reserve({ sku }, ctx) {
      calls.push(ctx);
      throw OutOfStock.create({ sku, until: UNTIL }, 'none left');
    },
    async wait(_nothing, ctx) {
      calls.push(ctx);
      await once(ctx.signal, 'abort');
    },
  });
  const add = ({ numbers }) => ({ value: numbers.reduce((sum, number) => sum + number, 0) });
  return [peer, implement(Counter, { add }, { partial: true })];
}

/** A runner whose connections, in both directions, pass through proxies. `cut` breaks all those that are open. */
export function breakableRunner() {
  const dir = folder();
  const sockets = new Set();
  const servers = [];
  onTestFinished(() => {
    for (const server of servers) server.close();
    cut();
  });
  const cut = () => {
    for (const socket of sockets) socket.destroy();
  };
  const proxyTo = ({ address }) => {
    const path = join(dir, `proxy-${servers.length}`);
    const server = createServer((near) => {
      const far = connect(address);
      for (const [socket, other] of [
        [near, far],
        [far, near],
      ]) {
        sockets.add(socket);
        socket
          .on('error', () => {})
          .on('close', () => other.destroy())
          .pipe(other);
      }
    });
    servers.push(server.listen(path));
    return { network: 'unix', address: path };
  };
  const runner = async (spec, spawn) => Object.assign(await spawn(spec), { toHost: proxyTo, toPlugin: proxyTo });
  return { runner, cut };
}
