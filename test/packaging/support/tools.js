import { existsSync, mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { put, ROOT } from '../../support/files.js';
import { succeed } from './commands.js';

/** Each tool's packages. The first of them has the tool's program, if there is one. */
export const TOOLS = {
  'Node 22': ['node@22.23.3'],
  'Node 24': ['node@24.21.0'],
  Bun: ['bun@1.4.4'],
  Deno: ['deno@2.9.6'],
  pnpm: ['pnpm@12.26.0'],
  'yarn 1': ['yarn@1.22.22'],
  webpack: ['webpack@5.113.0', 'webpack-cli@7.3.1'],
  esbuild: ['esbuild@0.28.2'],
  'Jest 29': ['jest@29.7.0'],
  'Jest 30': ['jest@30.5.2'],
  'TypeScript 5': ['typescript@5.9.3', '@types/node@20.19.43'],
  winston: ['winston@3.19.0'],
  Valibot: ['valibot@1.5.0'],
  ArkType: ['arktype@2.2.10'],
  'zod 3': ['zod@3.25.76'],
};

export const CACHE = join(ROOT, '.cache', 'tools');

export const packageOf = (tool) => TOOLS[tool][0].replace(/@[^@]+$/, '');

/** The `node_modules` that has the tool. The first use installs it. */
export async function modulesOf(tool) {
  const dir = join(CACHE, TOOLS[tool].join('+').replaceAll('/', '-'));
  const complete = join(dir, 'complete');
  if (!existsSync(complete)) {
    rmSync(dir, { recursive: true, force: true });
    mkdirSync(dir, { recursive: true });
    put(join(dir, 'package.json'), '{}');
    await succeed(dir, 'npm', ['install', '--no-audit', ...TOOLS[tool]]).catch((cause) => {
      throw new Error(`${tool} could not be installed (${TOOLS[tool].join(', ')}).`, { cause });
    });
    put(complete, '');
  }
  return join(dir, 'node_modules');
}

export async function programOf(tool, name = packageOf(tool)) {
  return join(await modulesOf(tool), '.bin', name);
}
