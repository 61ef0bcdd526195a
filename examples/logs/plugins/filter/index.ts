import { implement, serve } from '@outrigger/sdk';
import { z } from 'zod';
import { LEVELS, Stage } from '../../contracts.js';

const Settings = z.object({ minLevel: z.enum(LEVELS).default('info') });

const stage = implement(Stage, {
  process: (entry, ctx) =>
    entry.level && LEVELS.indexOf(entry.level) < LEVELS.indexOf(ctx.settings(Settings).minLevel) ? null : entry,
});

await serve({ name: 'filter', description: 'Leaves out the lower levels.', settings: Settings, provides: [stage] });
