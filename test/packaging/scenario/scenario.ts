import { deepStrictEqual, ok, rejects, strictEqual } from 'node:assert';
import { execFileSync } from 'node:child_process';
import { type Client, createHost, type Host, type HostOptions, implement, type LoadOptions } from '@outrigger/host';
import { PluginError } from '@outrigger/sdk';
import { Prices, Shop, Sums } from './contracts.js';
import { runtime } from './runtime.js';

// The main job of a host, which each cell of the matrix runs. It has no top-level await and no `import.meta`, so that
// it compiles to both module formats.

interface Report {
  hostRuntime: string;
  pluginRuntime: string;
  /** The processes that must be gone when the host has ended. */
  pids: number[];
}

export const prices = implement(Prices, { of: (name) => name.length });

export async function startHost(plugin: Partial<LoadOptions> = {}, options: HostOptions = {}): Promise<Host> {
  const host = await createHost({ services: [prices], autoMtls: true, startTimeoutMs: 60_000, ...options });
  const program = plugin.command ? plugin : { path: 'plugin.js', ...plugin };
  await host.load({ ...program, settings: { markup: 100 } } as LoadOptions).catch(async (error) => {
    await host.close();
    throw error;
  });
  return host;
}

export async function makeCalls(shop: Client<typeof Shop>): Promise<void> {
  const item = { name: 'kite', made: new Date(86_400_000), parts: { string: BigInt(2) } };
  const ordered = await shop.order(item);
  deepStrictEqual(ordered, { ...item, price: 104 });
  // @ts-expect-error The price is a number. This line fails the compile if the client's types have become `any`.
  strictEqual(ordered.price.length, undefined);
  await rejects(shop.order({ ...item, name: '' }), { code: 'INVALID_ARGUMENT' });
  await rejects(shop.order({ ...item, name: 'unicorn' }), (error) => error instanceof PluginError);

  const numbers = Array.from({ length: 500 }, (_, index) => index);
  deepStrictEqual(await collect(shop.count(numbers.length)), numbers);
  deepStrictEqual(await collect(shop.double([1, 2, 3])), [2, 4, 6]);
  deepStrictEqual(await Promise.all(numbers.map((number) => shop.echo(`${number}`))), numbers.map(String));
  const large = 'é'.repeat(1_500_000);
  ok((await shop.echo(large)) === large);
  for await (const _first of shop.count(1e9)) break;
}

/** `passTime` advances a fake clock. */
export async function runScenario(host: Host, { hasTls = true, passTime = (_ms: number) => {} } = {}): Promise<Report> {
  const shop = host.get('shop', Shop);
  await makeCalls(shop);
  deepStrictEqual({ ...((await host.get('shop', Sums).add?.({ terms: [1, 2, 3] })) as object) }, { sum: 6 });
  const timedOut = rejects(shop.hang(undefined, { timeoutMs: 50 }), { code: 'DEADLINE_EXCEEDED' });
  passTime(50);
  await timedOut;

  const first = await shop.whoAmI();
  strictEqual(first.hasTls, hasTls);
  const restarted = new Promise((resolve) => host.once('restarted', resolve));
  await rejects(shop.crash(), { code: 'CRASHED', exitCode: 7 });
  const [second] = await Promise.all([shop.whoAmI(), restarted]);
  ok(second.pid !== first.pid);
  await makeCalls(shop);
  return { hostRuntime: runtime, pluginRuntime: second.runtime, pids: [first.pid, second.pid, ...children()] };
}

async function collect<T>(items: AsyncIterable<T>): Promise<T[]> {
  const all: T[] = [];
  for await (const item of items) all.push(item);
  return all;
}

function children(): number[] {
  const rows = execFileSync('ps', ['-A', '-o', 'pid=,ppid='], { encoding: 'utf8' }).trim().split('\n');
  const pairs = rows.map((row) => row.trim().split(/\s+/).map(Number));
  return pairs.filter(([, parent]) => parent === process.pid).map(([pid]) => pid as number);
}
