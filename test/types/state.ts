// Compiled, never run.
import type { PluginContext } from '@outrigger/sdk';
import { expectTypeOf } from 'vitest';

declare const ctx: PluginContext;

await ctx.state.update('visits', (count = 0) => count + 1);
await ctx.state.update('names', async (names = []) => [...names, 'new']);
await ctx.state.update('visits', () => undefined);
expectTypeOf(await ctx.state.update('visits', (count: number = 0) => count + 1)).toEqualTypeOf<number>();
expectTypeOf(await ctx.state.update<number>('visits', async (count = 0) => count + 1)).toEqualTypeOf<number>();
expectTypeOf(await ctx.state.update<number>('visits', (count) => count || undefined)).toEqualTypeOf<
  number | undefined
>();
// @ts-expect-error: the key may be absent
await ctx.state.update<number>('visits', (count) => count + 1);
// @ts-expect-error: the result has another type
await ctx.state.update<number>('visits', () => 'one');
