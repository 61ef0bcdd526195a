import { defineContract, defineError, implement, PluginError, unary } from '@outrigger/host';
import { defineError as defineInSdk } from '@outrigger/sdk';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { hosted } from '../../support/hosting.js';
import { failure } from '../../support/waiting.js';

const details = z.object({ sku: z.string().transform((sku) => `${sku}!`), left: z.int().default(0) });
const Gone = defineError('shop.Gone', details);
const Late = defineError(
  'shop.Late',
  z.string().refine(async (text) => text !== 'bad', 'is bad'),
);
const Shop = defineContract('test.Shop', {
  declared: unary(z.unknown(), z.void(), { errors: [Gone, Late] }),
  undeclared: unary(z.unknown(), z.void()),
});

function throwing(given) {
  throw typeof given === 'string' ? Late.create(given) : Gone.create(given, 'none left', { cause: new Error('sold') });
}
const handlers = { declared: throwing, undeclared: throwing };

async function shop(own = handlers, options = {}) {
  const host = await hosted({ builtins: [{ name: 'p', provides: [implement(Shop, own)] }], ...options });
  return host.get('p', Shop);
}

test('a declared error arrives with its reason, and with parsed details', async () => {
  const error = await failure((await shop()).declared({ sku: 'pen' }));
  expect(error).toBeInstanceOf(PluginError);
  expect(error).toMatchObject({ code: 'HANDLER_FAILED', reason: 'shop.Gone', details: { sku: 'pen!', left: 0 } });
  expect([error.message, error.cause.cause.message]).toEqual(['Plugin "p" failed in declared: none left', 'sold']);
  expect([Gone.is(error), Gone.is(error), Late.is(error), error.details.sku]).toEqual([true, true, false, 'pen!']);
});

test('is() parses the details itself where the method does not declare the error, also in another copy', async () => {
  const error = await failure((await shop()).undeclared({ sku: 'pen' }));
  expect([Gone.is(error), defineInSdk('shop.Gone', details.clone()).is(error), error.details.sku]).toEqual([
    true,
    true,
    'pen!',
  ]);
  const wrong = await failure((await shop()).undeclared({ sku: 7 }));
  expect([Gone.is(wrong), wrong.reason, wrong.details]).toEqual([false, 'shop.Gone', { sku: 7 }]);
  for (const other of [undefined, null, 'shop.Gone', { reason: 'shop.Gone', details: { sku: 'a' } }])
    expect(Gone.is(other)).toBe(false);
});

test('an error that is passed on is transformed once', async () => {
  const relay = (given, ctx) => ctx.host(Shop).declared(given);
  const client = await shop({ declared: relay, undeclared: relay }, { services: [implement(Shop, handlers)] });
  expect((await failure(client.declared({ sku: 'pen' }))).details).toEqual({ sku: 'pen!', left: 0 });
});

test('details that break the declaration are an invalid result, which keeps the error', async () => {
  const client = await shop();
  const error = await failure(client.declared({ sku: 7 }));
  expect(error).toMatchObject({ code: 'INVALID_RESULT', cause: { reason: 'shop.Gone', details: { sku: 7 } } });
  expect(error.message).toMatch(/the details of its error shop.Gone are not valid: sku: .* The error was: none left$/);
  expect((await failure(client.declared({ sku: 'x'.repeat(20_000) }))).message).toContain('its details were left out');
});

test('an asynchronous schema is awaited', async () => {
  const client = await shop();
  const error = await failure(client.declared('soon'));
  expect([Late.is(error), error.message]).toEqual([true, 'Plugin "p" failed in declared: shop.Late']);
  expect((await failure(client.declared('bad'))).code).toBe('INVALID_RESULT');
});

test.each([
  [() => defineError('out of stock', z.void()), 'needs a name of words joined by dots'],
  [() => defineError('a'.repeat(300), z.void()), 'up to 256 characters'],
  [() => defineError('a.B', { sku: z.string() }), 'needs a schema for its details'],
  [() => defineError('a.B', z.object({ tags: z.set(z.string()) })), 'has z.set() at tags'],
  [() => unary(z.void(), z.void(), { errors: Gone }), 'must be an array of results of defineError()'],
  [() => unary(z.void(), z.void(), { errors: [undefined] }), 'must be an array of results of defineError()'],
  [() => unary(z.void(), z.void(), { errors: [Gone, defineError('shop.Gone', z.void())] }), 'has shop.Gone twice'],
])('a wrong definition is refused: %#', async (define, words) => {
  expect(await failure(define)).toMatchObject({ code: 'INVALID_CONFIG', message: expect.stringContaining(words) });
});

test("the application's own handler in wrap() is validated like a plugin's", async () => {
  const wrapped = (await hosted({})).wrap(Shop, handlers);
  expect((await failure(wrapped.declared({ sku: 'pen' }))).details).toEqual({ sku: 'pen!', left: 0 });
  expect((await failure(wrapped.declared({ sku: 7 }))).code).toBe('INVALID_RESULT');
});
