import { fromSource, hosted } from '../support/hosting.js';

export const MIB = 2 ** 20;

export const health = { intervalMs: 50 };
const LEAKY = `const kept = [];
  await serve({ name: 'leaky', async execute(input) {
    if (input === 'leak') kept.push(Buffer.alloc(150 * 2 ** 20, 1));
    if (input === 'die') setTimeout(process.exit, 1500, 1);
    await new Promise((done) => setTimeout(done, ['die', 'hang'].includes(input) ? 60000 : 20));
    return String(process.pid);
  } });`;
export const leaky = (options) =>
  hosted({ plugins: { leaky: { ...fromSource(LEAKY), health, recycle: { maxMemoryBytes: 160 * MIB }, ...options } } });
