import { Commands, Execute, Files, Http, implement, serve, subscribe } from '@outrigger/sdk';
import { z } from 'zod';
import { calls } from './calls.js';
import { Calls, METHODS, Ping, Pong, Probe, Relay } from './contracts.js';

const Settings = z.object({
  greeting: z.string().default('Hello'),
  limits: z.object({ depth: z.int() }).default({ depth: 1 }),
  token: z.string().optional().meta({ secret: true }),
  region: z.string().default('north').meta({ editable: false }),
});

const hooks = [];
const noting = (hook) => (ctx) => {
  const { greeting } = ctx.settings(Settings);
  if (greeting === 'refused') throw new Error('not that greeting');
  hooks.push(`${hook} ${greeting}`);
};

const probe = implement(Probe, {
  settings: (_input, ctx) => ctx.settings(Settings),
  hooks: () => hooks,
  surroundings: () => ({ env: { ...process.env }, args: process.argv.slice(2), cwd: process.cwd() }),
  get: (key, ctx) => ctx.state.get(key),
  set: ([key, value], ctx) => ctx.state.set(key, value),
  delete: (key, ctx) => ctx.state.delete(key),
  keys: (_input, ctx) => ctx.state.keys(),
  async useGrants({ path, url }, ctx) {
    const { content } = await ctx.host(Files).read({ path });
    const { body } = await ctx.host(Http).request({ url });
    const { stdout } = await ctx.host(Commands).run({ command: 'echo', args: ['ran'] });
    return [content, body, stdout].map((bytes) => Buffer.from(bytes).toString());
  },
  async dial(id, ctx) {
    const dialed = await ctx.broker.dial(id, Calls);
    return dialed.client.echo('from the plugin').finally(() => dialed.close());
  },
  offer: async (_input, ctx) => (await ctx.broker.offer(calls())).id,
});

const relayed = (method) => (input, ctx) => {
  const timeoutMs = ctx.deadline && Math.max(1, ctx.deadline - Date.now());
  return ctx.host(Calls)[method](input, { signal: ctx.signal, metadata: ctx.metadata, timeoutMs });
};
const relay = implement(Relay, Object.fromEntries(Object.keys(METHODS).map((method) => [method, relayed(method)])));

const served = await serve({
  name: 'probe',
  version: '1.2.3',
  description: 'Shows what it is given',
  network: process.env.PROBE_NETWORK,
  listen: process.env.PROBE_LISTEN,
  handshake: process.env.PROBE_HANDSHAKE && JSON.parse(process.env.PROBE_HANDSHAKE),
  settings: Settings,
  provides: [calls(), relay, probe],
  publishes: [Pong],
  subscribes: [subscribe(Ping, ({ payload, source }, ctx) => ctx.publish(Pong, { payload, source }))],
  ...Object.fromEntries(['start', 'configure', 'sleep', 'resume'].map((hook) => [hook, noting(hook)])),
  execute(input, ctx) {
    if (input === 'next') return ctx.next(Execute).execute('from the plugin');
    ctx.log.warn({ input }, 'greeting somebody');
    return `${ctx.settings(Settings).greeting}, ${input}!`;
  },
});
if (process.env.PROBE_LISTEN) console.log(`target ${served.target}`);
