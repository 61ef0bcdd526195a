// Compiled, never run.
import {
  type CallContext,
  defineContract,
  type Handlers,
  implement,
  loadContract,
  serverStream,
  unary,
} from '@outrigger/sdk';
import { expectTypeOf } from 'vitest';
import { z } from 'zod';

const Kv = defineContract('example.Kv', {
  get: unary(z.object({ key: z.string(), limit: z.int().default(1) }), z.string()),
  scan: serverStream(z.string(), z.string()),
});
type Add = { kind: 'unary'; input: { a: bigint }; output: { sum: bigint } };
const Proto = loadContract<{ add: Add; addAgain: Add }>('a.proto', 'A');

implement(Kv, {}, { partial: true });
implement(
  Kv,
  {
    get(input, ctx) {
      expectTypeOf(input).toEqualTypeOf<{ key: string; limit: number }>();
      expectTypeOf(ctx).toEqualTypeOf<CallContext>();
      return input.key;
    },
  },
  { partial: true },
);
implement(Proto, { add: ({ a }) => ({ sum: a + 1n }) }, { partial: true });
implement(loadContract('a.proto', 'A'), { anything: () => ({}) }, { partial: true });
// @ts-expect-error a misspelt name
implement(Kv, { gett: () => 'a' }, { partial: true });
// @ts-expect-error a misspelt name beside a right one
implement(Proto, { add: () => ({ sum: 1n }), AddAgain: () => ({ sum: 1n }) }, { partial: true });
// @ts-expect-error a wrong result
implement(Kv, { get: () => 5 }, { partial: true });
// @ts-expect-error a missing method without the option
implement(Proto, { add: () => ({ sum: 1n }) });
// @ts-expect-error a missing method with the option off
implement(Kv, { get: () => 'a' }, { partial: false });
// @ts-expect-error a misspelt option
implement(Kv, { get: () => 'a' }, { partiel: true });

declare const mayBePartial: boolean;
implement(Kv, { get: ({ key }) => key, scan: (prefix) => [prefix] }, { partial: mayBePartial });
// @ts-expect-error the option may be off
implement(Kv, { get: () => 'a' }, { partial: mayBePartial });

class Reader implements Partial<Handlers<typeof Kv>> {
  readonly data = new Map<string, string>();
  get({ key }: { key: string }): string {
    return this.data.get(key) ?? '';
  }
}
class Misspelt {
  gett(): string {
    return 'a';
  }
}
class WrongResult {
  get(): number {
    return 5;
  }
}
implement(Kv, new Reader(), { partial: true });
// @ts-expect-error no method of the contract
implement(Kv, new Misspelt(), { partial: true });
// @ts-expect-error a wrong result
implement(Kv, new WrongResult(), { partial: true });
