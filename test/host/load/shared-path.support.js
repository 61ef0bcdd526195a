import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { folder, pluginSource } from '../../support/files.js';

export const version = (n) =>
  pluginSource(`const S = z.object({ word: z.string().default('') });
if (process.env.NEEDS_FILE) fs.readFileSync(process.env.NEEDS_FILE);
await serve({ name: 'own', settings: S, async execute(input, ctx) {
  if (input === 'recall') return (await ctx.state.get('kept')) ?? 'nothing';
  if (input) await ctx.state.set('kept', input);
  return ctx.settings(S).word + ${n};
} });`);

export function files() {
  const dir = folder({ 'p.mjs': version(1) });
  const [path, link] = [join(dir, 'p.mjs'), join(dir, 'link.mjs')];
  symlinkSync(path, link);
  return { dir, path, link };
}

export const namesOf = (host) => host.list().map(({ name }) => name);
