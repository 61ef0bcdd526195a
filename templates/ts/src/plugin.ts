import type { PluginDefinition } from '@outrigger/sdk';
import { z } from 'zod';

const Settings = z.object({ greeting: z.string().min(1).default('Hello') });

export const plugin: PluginDefinition = {
  name: 'my-plugin',
  version: '0.1.0',
  settings: Settings,
  execute: (input, ctx) => `${ctx.settings(Settings).greeting}, ${input}!`,
};
