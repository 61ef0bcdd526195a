// Loads the plugin in this folder, and asks it for two quotes.
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createHost, implement } from '@outrigger/host';
import { Customers, Pricing, Quoted, TooMany } from './contracts.js';

const stateDir = await mkdtemp(join(tmpdir(), 'prices-'));
try {
  await using host = await createHost({
    stateDir,
    services: [implement(Customers, { get: (name) => ({ discountPercent: name === 'ada' ? 10 : 0 }) })],
    plugins: { prices: { path: import.meta.dirname, settings: { unitCents: 200 } } },
  });
  const event = new Promise((resolve) => host.subscribe(Quoted, ({ payload }) => resolve(payload)));
  const pricing = host.get('prices', Pricing);
  console.log('quote:', await pricing.quote({ customer: 'ada', quantity: 3 }));
  console.log('event:', await event);
  await pricing.quote({ customer: 'ada', quantity: 500 }).catch((error) => {
    if (!TooMany.is(error)) throw error;
    console.log('refused: the limit is', error.details.limit);
  });
} finally {
  await rm(stateDir, { recursive: true });
}
