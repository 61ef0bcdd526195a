import { z } from 'zod';

// The tests of other schema libraries replace this file.

export const Item = z.object({ name: z.string().min(1), made: z.date(), parts: z.record(z.string(), z.bigint()) });
export const PricedItem = Item.extend({ price: z.number() });
export const Count = z.number();
export const Text = z.string();
