// The plugin of the suite. Its twins in Python and Go must behave the same.
import { once } from 'node:events';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Files, implement, loadContract, PluginError, serve, subscribe } from '@outrigger/sdk';
import { z } from 'zod';
import { OutOfStock, Peer, Ping, Pong, Probe, Text } from '../contracts.js';

const Counter = loadContract(join(import.meta.dirname, '../counter.proto'), 'suite.v1.Counter');
const Settings = z.object({
  greeting: z.string().min(1).default('Hello').describe('How to greet.'),
  limit: z.int().min(1).default(3),
  token: z.string().optional().meta({ secret: true }),
});
const UNTIL = new Date('2030-01-02T03:04:05.678Z');

const notes = new Map();
const note = (key) => notes.set(key, (notes.get(key) ?? 0) + 1);
const untilCancelled = (ctx) => ctx.signal.aborted || once(ctx.signal, 'abort');
let healthy = true;
let sinceStart;

class DiskError extends Error {}

const FAILURES = {
  coded: () => new PluginError('NOT_FOUND', 'no such żółć, 100%', { details: { id: 7 } }),
  undeclared: () =>
    Object.assign(new DiskError('cannot save', { cause: new Error('the disk is full') }), { code: 'ENOSPC', free: 0 }),
  crash: () => new TypeError('a bug'),
  hugeDetails: () => new PluginError('NOT_FOUND', 'too much', { details: 'x'.repeat(100_000) }),
  hugeMessage: () => new Error('ż'.repeat(100_000)),
};

async function all(items) {
  const list = [];
  for await (const item of items) list.push(item);
  return list.join(',');
}

async function relay({ to, what }, ctx) {
  const client = (contract) => (to === 'host' ? ctx.host(contract) : ctx.use(to, contract));
  const peer = client(Peer);
  switch (what) {
    case 'greet':
      return peer.greet('Ada', { metadata: { 'x-from': 'probe' } });
    case 'letters':
      return all(peer.letters('abc'));
    case 'sum':
      return String(await peer.sum([1, 2, 3]));
    case 'double':
      return all(peer.double([1, 2, 3]));
    case 'caught':
      return peer.reserve({ sku: 'gone', quantity: 1 }).catch((error) => {
        if (!OutOfStock.is(error)) throw error;
        return `${error.details.sku} until ${error.details.until.getUTCFullYear()}`;
      });
    case 'uncaught':
      return peer.reserve({ sku: 'gone', quantity: 1 });
    case 'invalid':
      return peer.reserve({ sku: 'banned', quantity: 1 });
    case 'wait':
      return peer.wait(undefined, to === 'host' ? { signal: ctx.signal } : {});
    case 'proto':
      return String((await client(Counter).add({ numbers: [4, 5] })).value);
  }
}

const probe = implement(Probe, {
  echo: (everything) => everything,
  echoAny: (wrapped) => wrapped,
  defaults: (given) => given,
  // In Go, these three are nil.
  empty: () => ({ list: [], map: {}, bytes: new Uint8Array() }),
  order({ sku, quantity }) {
    note('order');
    if (sku === 'gone') throw OutOfStock.create({ sku, until: UNTIL }, 'none left');
    return `${quantity} of ${sku}`;
  },
  // In Go, `crash` is a panic.
  fail(how) {
    if (how === 'badResult') return -1;
    throw FAILURES[how]();
  },
  context(_nothing, { plugin, metadata, deadline, setHeader, setTrailer }) {
    setHeader('x-header', 'first');
    setTrailer('x-trailer', 'last');
    return { plugin, metadata, timeLeftMs: deadline === undefined ? null : deadline - Date.now() };
  },
  async hold(key, ctx) {
    note(`${key} held`);
    await untilCancelled(ctx);
    note(`${key} cancelled`);
  },
  noted: (key) => notes.get(key) ?? 0,
  *count({ to, size, fails }) {
    try {
      for (let n = 1; n <= to; n++) {
        note('item');
        yield String(n).padEnd(size, '.');
      }
      if (fails) throw OutOfStock.create({ sku: 'more', until: UNTIL }, 'no more');
    } finally {
      note('count ended');
    }
  },
  async total(orders) {
    let total = 0;
    try {
      for await (const { quantity } of orders) {
        note('order');
        total += quantity;
      }
      note('total complete');
    } finally {
      note('total ended');
    }
    return total;
  },
  async sip(chunks, ctx) {
    await chunks[Symbol.asyncIterator]().next();
    note('sipped');
    await untilCancelled(ctx);
  },
  async *shout(words) {
    for await (const word of words) yield `${word}!`;
  },
  relay,
  // Outside any call, with the context of the start hook.
  later(ms) {
    void sleep(ms).then(async () => sinceStart.publish(Pong, { text: await sinceStart.host(Peer).greet('later') }));
  },
  readFile: async (path, ctx) => new Uint8Array((await ctx.host(Files).read({ path })).content),
  setState: ({ key, value }, ctx) => ctx.state.set(key, value),
  getState: async (key, ctx) => ({ value: (await ctx.state.get(key)) ?? null }),
  async deleteState(key, ctx) {
    await ctx.state.delete(key);
    return ctx.state.keys();
  },
  increment: (key, ctx) => ctx.state.update(key, (count = 0) => count + 1),
  setHealthy(value) {
    healthy = value;
  },
  say(text, ctx) {
    ctx.log.warn({ port: 80 }, text);
    console.log(`printed ${text}`);
  },
});

const hook = (name) => (ctx) => ctx.log.info(`hook ${name}`);
const { SUITE_LISTEN: listen, SUITE_NEEDS: need, SUITE_CERT: cert, SUITE_KEY: key, SUITE_CA: ca } = process.env;

await serve({
  name: 'probe',
  version: '1.2.3',
  description: 'The plugin of the suite.',
  execute: (input) => `<${input}>`,
  provides: [
    probe,
    implement(Text, {
      greet: (name, ctx) => `${ctx.settings(Settings).greeting}, ${name}`,
      wrap: async (text, ctx) => `(${await ctx.next(Text).wrap(`${text}!`)})`,
    }),
    implement(Counter, {
      add: ({ numbers }) => ({ value: numbers.reduce((sum, number) => sum + number, 0) }),
      steps: ({ numbers }) => numbers.map((value) => ({ value })),
    }),
  ],
  settings: Settings,
  needs: need ? { [need]: '^2' } : [],
  publishes: [Pong],
  subscribes: [
    subscribe(Ping, ({ payload, source }, ctx) =>
      ctx.publish(Pong, { text: `${payload.n} from ${source ?? 'the host'}` }),
    ),
  ],
  async start(ctx) {
    sinceStart = ctx;
    if (ctx.settings(Settings).greeting === 'fail') throw new Error('cannot start');
    ctx.log.info('hook start');
  },
  configure(ctx) {
    if (ctx.settings(Settings).greeting === 'fail') throw new Error('cannot change');
    if (ctx.settings(Settings).greeting === 'busy')
      throw new PluginError('UNAVAILABLE', 'try later', { details: { seconds: 3 } });
    ctx.log.info(`hook configure ${ctx.settings(Settings).greeting}`);
  },
  async stop(ctx) {
    ctx.log.info(need ? `hook stop ${await ctx.use(need, Peer).greet('bye')}` : 'hook stop');
  },
  sleep: hook('sleep'),
  resume: hook('resume'),
  install: hook('install'),
  uninstall: hook('uninstall'),
  checkHealth: () => healthy,
  listen,
  tls: cert ? { cert, key, ca } : undefined,
});
