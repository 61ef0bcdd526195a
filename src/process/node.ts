import { existsSync, realpathSync } from 'node:fs';
import { resolve } from 'node:path';
import { ENV, quote } from '#core';
import { findOnPath } from './executable.js';
import type { ProcessSpec } from './runner.js';

interface NodeChoice {
  /** The option `node`. */
  readonly node?: string | undefined;
  /** Truthy if the script is to run in a sandbox. */
  readonly sandbox?: unknown;
}

const REMEDY = 'Give the path of one as the option node';

/** The spec with a real program in place of the command `node`. */
export async function withNode(spec: ProcessSpec, options: NodeChoice): Promise<ProcessSpec> {
  const isOwnNode = spec.command === process.execPath && !isApplication();
  if (spec.command !== 'node' && !isOwnNode) return spec;
  const command = await findNode(isOwnNode ? {} : options);
  const isElectron = command === process.execPath && process.versions.electron !== undefined;
  return { ...spec, command, env: isElectron ? { ...spec.env, ELECTRON_RUN_AS_NODE: '1' } : spec.env };
}

/** The program that runs scripts. A sandbox needs a plain Node, in a file that it can mount. */
export async function findNode({ node, sandbox }: NodeChoice): Promise<string> {
  if (node !== undefined) return /[/\\]/.test(node) ? resolve(node) : onPath(node, `The option node is ${quote(node)}`);
  if (process.versions.electron !== undefined && !sandbox && !ignoresRunAsNode()) return process.execPath;
  if (isApplication()) return onPath('node', 'The host is an application with Node built in, which runs no script');
  if (existsSync(process.execPath)) return process.execPath;
  // An upgrade has removed the file. Linux keeps its content for as long as this process runs.
  const running = `/proc/${process.pid}/exe`;
  if (!sandbox && existsSync(running)) return running;
  return onPath('node', `The host's own Node, ${quote(process.execPath)}, has been removed`);
}

/** Whether running `process.execPath` would start the application again. */
function isApplication(): boolean {
  const sea = process.getBuiltinModule?.('node:sea');
  return Boolean(sea?.isSea() || process.versions.electron || 'pkg' in process);
}

/** An Electron that is built to ignore the variable has started as the application, in the place of a plugin. */
function ignoresRunAsNode(): boolean {
  return 'type' in process && process.env.ELECTRON_RUN_AS_NODE !== undefined && process.env[ENV.versions] !== undefined;
}

async function onPath(name: string, why: string): Promise<string> {
  const file = process.platform === 'win32' && !/\.exe$/i.test(name) ? `${name}.exe` : name;
  const found = await findOnPath(file, process.env.PATH ?? '', resolve('/'));
  const real = found && realpathSync(found);
  if (real && !(isApplication() && real === process.execPath)) return found;
  throw new Error(`it needs Node. ${why}, and there is no ${quote(name)} on PATH. ${REMEDY}`);
}
