import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/**
 * The share of one core, from 0 to 1, that a fresh host process spends on watching `count` idle plugins.
 * The window has to be longer than one sweep over their files.
 * @returns {number}
 */
export function watchCost(count = 1000, windowMs = 60_000) {
  const dir = mkdtempSync(join(tmpdir(), 'watch-cost-'));
  try {
    for (let n = 0; n < count; n++) {
      const folder = join(dir, `plugin-${n}`);
      mkdirSync(join(folder, 'lib'), { recursive: true });
      writeFileSync(join(folder, 'plugin.yaml'), `name: plugin-${n}\nlazy: true\ncommand: [node, index.mjs]\n`);
      writeFileSync(join(folder, 'index.mjs'), "import './lib/a.mjs';\nimport './lib/b.mjs';\n");
      for (const name of ['a', 'b']) writeFileSync(join(folder, 'lib', `${name}.mjs`), `export const n = ${n};\n`);
    }
    const args = [join(import.meta.dirname, 'watch-cost-process.js'), dir, String(count), String(windowMs)];
    return Number(execFileSync(process.execPath, args, { encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] }));
  } finally {
    rmSync(dir, { recursive: true, force: true });
  }
}
