import { implement, serve } from '@outrigger/sdk';
import { z } from 'zod';
import { Stage } from '../../contracts.js';

const MASK = '***';

const Settings = z.object({
  pattern: z
    .string()
    .transform((source) => new RegExp(source, 'g'))
    .optional(),
});

const stage = implement(Stage, {
  process(entry, ctx) {
    const { pattern } = ctx.settings(Settings);
    return pattern ? { ...entry, text: entry.text.replace(pattern, MASK) } : entry;
  },
});

await serve({ name: 'mask', description: 'Hides what matches a pattern.', settings: Settings, provides: [stage] });
