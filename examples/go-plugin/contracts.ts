import { defineContract, defineError, defineTopic, unary } from '@outrigger/host';
import { z } from 'zod';

export const Cart = z.object({ customer: z.string().min(1), quantity: z.int().positive() });
export const Quote = z.object({ cents: z.int().min(0), number: z.int().describe('Counts the quotes, from 1.') });
export const Customer = z.object({ discountPercent: z.int().min(0).max(100) });

export const TooMany = defineError('shop.TooMany', z.object({ limit: z.int() }));
export const Quoted = defineTopic('shop.quoted', Quote);

/** The plugin serves this contract. */
export const Pricing = defineContract('shop.Pricing', { quote: unary(Cart, Quote, { errors: [TooMany] }) });
/** The host serves this contract. */
export const Customers = defineContract('shop.Customers', { get: unary(z.string(), Customer) });
