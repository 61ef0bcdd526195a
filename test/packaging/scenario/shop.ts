import { implement, PluginError } from '@outrigger/sdk';
import { z } from 'zod';
import { Prices, Shop, Sums } from './contracts.js';
import { runtime } from './runtime.js';

const Settings = z.object({ markup: z.number().default(0) });

export const shop = {
  name: 'shop',
  settings: Settings,
  provides: [
    implement(Shop, {
      async order(item, ctx) {
        if (item.name === 'unicorn') throw new PluginError('NOT_FOUND', 'sold out');
        ctx.log.warn({ item: item.name }, 'ordered');
        return { ...item, price: (await ctx.host(Prices).of(item.name)) + ctx.settings(Settings).markup };
      },
      async *count(end) {
        for (let number = 0; number < end; number++) yield number;
      },
      async *double(numbers) {
        for await (const number of numbers) yield 2 * number;
      },
      echo: (text) => text,
      whoAmI: () => ({ pid: process.pid, runtime, hasTls: Boolean(process.env.PLUGIN_CLIENT_CERT) }),
      hang: () => new Promise<void>(() => {}),
      crash: () => process.exit(7),
    }),
    implement(Sums, {
      add: (input: unknown) => ({ sum: (input as { terms: number[] }).terms.reduce((sum, term) => sum + term) }),
    }),
  ],
};
