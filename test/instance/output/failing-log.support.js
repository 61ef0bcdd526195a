import { folder, pluginSource } from '../../support/files.js';

export const TALKER = `await serve({ name: 'talker', async execute(code) { return String(await eval(code)); } });`;
export const talkerDir = () => folder({ 'talker.mjs': pluginSource(TALKER) });
/** Resolves once the pipe has taken all the lines. */
export const printing = (count) =>
  `new Promise((done) => process.stderr.write(Array.from({ length: ${count} }, (_, n) => String(n).padEnd(99) + '\\n').join(''), () => done('printed')))`;
