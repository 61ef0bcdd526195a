// Compiled, never run. Each @ts-expect-error fails the compilation if its line stops being an error.
import { defineError as defineInHost } from '@outrigger/host';
import { type CallContext, defineContract, defineError, type PluginErrorCode, unary } from '@outrigger/sdk';
import { expectTypeOf } from 'vitest';
import { z } from 'zod';

const Gone = defineError('shop.Gone', z.object({ sku: z.string(), left: z.int().default(0) }));
const Shop = defineContract('shop.Shop', {
  buy: unary(z.string(), z.int(), { errors: [Gone, defineInHost('a.B', z.void())] }),
});

Gone.create({ sku: 'pen' }, 'none left');
// @ts-expect-error wrong details
Gone.create({ sku: 7 });
// @ts-expect-error not an error
unary(z.void(), z.void(), { errors: [z.string()] });

export async function buy(ctx: CallContext): Promise<void> {
  try {
    expectTypeOf(await ctx.use('shop', Shop).buy('pen')).toEqualTypeOf<number>();
  } catch (error) {
    if (!Gone.is(error)) throw error;
    expectTypeOf(error.details).toEqualTypeOf<{ sku: string; left: number }>();
    expectTypeOf(error.code).toEqualTypeOf<PluginErrorCode>();
  }
}
