// Compiled, never run. Each @ts-expect-error fails the compilation if its line stops being an error.
import { createHost, launch, type Outcome } from '@outrigger/host';
import {
  bidiStream,
  clientStream,
  defineContract,
  defineTopic,
  type Handlers,
  implement,
  loadContract,
  serve,
  serverStream,
  subscribe,
  unary,
} from '@outrigger/sdk';
import { expectTypeOf } from 'vitest';
import { z } from 'zod';

const Kv = defineContract('example.Kv', {
  get: unary(z.object({ key: z.string(), limit: z.int().default(1) }), z.string().transform(Number)),
  scan: serverStream(z.void(), z.string()),
  put: clientStream(z.string(), z.int()),
  sync: bidiStream(z.int(), z.date()),
});

const kv = (await createHost()).get('kv', Kv);
expectTypeOf(await kv.get({ key: 'a' }, { timeoutMs: 5 })).toEqualTypeOf<number>();
expectTypeOf(kv.scan()).toEqualTypeOf<AsyncIterableIterator<string>>();
expectTypeOf(await kv.put(kv.scan())).toEqualTypeOf<number>();
expectTypeOf(kv.sync([1])).toEqualTypeOf<AsyncIterableIterator<Date>>();
// @ts-expect-error a wrong argument
await kv.get({ key: 1 });
// @ts-expect-error a missing argument
await kv.get();
// @ts-expect-error a wrong item
await kv.put([1]);
// @ts-expect-error a method that the contract lacks
await kv.remove();

const handlers: Handlers<typeof Kv> = {
  get: ({ key, limit }, ctx) => key.repeat(limit) + ctx.plugin,
  async *scan() {
    yield 'a';
  },
  put: async () => 1,
  async *sync(numbers) {
    for await (const number of numbers) yield new Date(number);
  },
};
await serve({ name: 'kv', provides: [implement(Kv, handlers)], execute: (input) => input });
// @ts-expect-error a missing method
implement(Kv, { get: handlers.get });
// @ts-expect-error a wrong result
implement(Kv, { ...handlers, get: () => 5 });
// @ts-expect-error a wrong item
implement(Kv, { ...handlers, scan: () => [5] });
// @ts-expect-error a wrong result of execute
await serve({ name: 'a', execute: () => 5 });
// @ts-expect-error a misspelt option
await launch({ command: 'a', arg: [] });

const Proto = loadContract<{ add: { kind: 'unary'; input: { a: bigint }; output: { sum: bigint } } }>('a.proto', 'A');
const proto = (await launch({ command: 'a' })).dispense(Proto);
expectTypeOf(await proto.add({ a: 1n })).toEqualTypeOf<{ sum: bigint }>();
// @ts-expect-error a wrong argument
await proto.add({ a: '1' });
// @ts-expect-error a wrong result
implement(Proto, { add: () => ({ sum: 1 }) });

const host = await createHost();
const Settings = z.object({ size: z.int().default(1) });
const Seen = defineTopic('seen', z.object({ at: z.string().transform(Number) }));
await serve({
  name: 'typed',
  settings: Settings,
  publishes: [Seen],
  subscribes: [subscribe(Seen, ({ payload }) => expectTypeOf(payload).toEqualTypeOf<{ at: number }>())],
  async start(ctx) {
    expectTypeOf(ctx.settings(Settings)).toEqualTypeOf<{ size: number }>();
    await ctx.publish(Seen, { at: '1' });
    // @ts-expect-error a wrong payload
    await ctx.publish(Seen, { at: 1 });
  },
});
host.subscribe(Seen, ({ payload }) => expectTypeOf(payload.at).toEqualTypeOf<number>());
// @ts-expect-error a wrong payload
host.publish(Seen, {});
expectTypeOf(await host.all(Kv).get({ key: 'a' })).toEqualTypeOf<Outcome<number>[]>();
expectTypeOf(host.pick(Kv, { timeoutMs: { get: 1 } }).scan()).toEqualTypeOf<AsyncIterableIterator<string>>();
expectTypeOf(host.chain(Kv)).toHaveProperty('get');
expectTypeOf(host.chain(Kv)).not.toHaveProperty('scan');
expectTypeOf(host.chain(Kv)).not.toHaveProperty('put');
expectTypeOf(await host.wrap(Kv, { get: ({ limit }) => limit.toFixed() }).get({ key: 'a' })).toEqualTypeOf<number>();
// @ts-expect-error no such method
host.pick(Kv, { timeoutMs: { nope: 1 } });
