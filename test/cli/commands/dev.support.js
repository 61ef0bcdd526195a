import { folder, pluginSource } from '../../support/files.js';

export const source = (word) =>
  pluginSource(`const S = z.object({ mark: z.string().default('.') });
await serve({ name: 'p', settings: S, execute(input: string, ctx) {
  ctx.log.info('called');
  if (input === 'throw') throw new Error('as asked');
  return '${word} ' + input + ctx.settings(S).mark;
} });`);

export const project = (text) =>
  folder({ 'package.json': '{"type":"module"}', 'plugin.yaml': 'command: [node, dist/main.js]', 'src/main.ts': text });
