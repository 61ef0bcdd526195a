import { bidiStream, defineContract, loadContract, serverStream, unary } from '@outrigger/sdk';
import { z } from 'zod';
import { Count, Item, PricedItem, Text } from './schemas.js';

export const Shop = defineContract('scenario.Shop', {
  order: unary(Item, PricedItem),
  count: serverStream(Count, Count),
  double: bidiStream(Count, Count),
  echo: unary(Text, Text),
  whoAmI: unary(z.void(), z.object({ pid: z.number(), runtime: z.string(), hasTls: z.boolean() })),
  hang: unary(z.void(), z.void()),
  crash: unary(z.void(), z.void()),
});

export const Prices = defineContract('scenario.Prices', { of: unary(Text, Count) });

export const Sums = loadContract('sums.proto', 'scenario.Sums');
