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

const REMEDY = 'Set the option node to the path of a Node program';

/** If the spec's command is `node`, replaces it with the path of a real Node program. */
export async function withNode(spec: ProcessSpec, options: NodeChoice): Promise<ProcessSpec> {
  const isOwnNode = spec.command === process.execPath && !isPackagedApplication();
  if (spec.command !== 'node' && !isOwnNode) return spec;
  const command = await findNode(isOwnNode ? {} : options);
  const isElectron = command === process.execPath && process.versions.electron !== undefined;
  return { ...spec, command, env: isElectron ? { ...spec.env, ELECTRON_RUN_AS_NODE: '1' } : spec.env };
}

/** Finds the Node that runs scripts. A sandbox needs a plain Node, in a file that it can mount. */
export async function findNode({ node, sandbox }: NodeChoice): Promise<string> {
  if (node !== undefined) {
    return /[/\\]/.test(node) ? resolve(node) : requireOnPath(node, `The option node is ${quote(node)}`);
  }
  if (process.versions.electron !== undefined && !sandbox && !ignoresRunAsNode()) return process.execPath;
  if (isPackagedApplication()) {
    return requireOnPath('node', 'The host is an application with Node built in, which cannot run scripts');
  }
  if (existsSync(process.execPath)) return process.execPath;
  // An upgrade has removed the file. Linux keeps its content for as long as this process runs.
  const running = `/proc/${process.pid}/exe`;
  if (!sandbox && existsSync(running)) return running;
  return requireOnPath('node', `The host's own Node, ${quote(process.execPath)}, has been removed`);
}

/** True for Electron or a single executable, where running `process.execPath` would start the application again. */
function isPackagedApplication(): boolean {
  const sea = process.getBuiltinModule?.('node:sea');
  return Boolean(sea?.isSea() || process.versions.electron || 'pkg' in process);
}

/** True if this Electron ignores ELECTRON_RUN_AS_NODE: it was started as a plugin, but runs as the application. */
function ignoresRunAsNode(): boolean {
  return 'type' in process && process.env.ELECTRON_RUN_AS_NODE !== undefined && process.env[ENV.versions] !== undefined;
}

async function requireOnPath(name: string, why: string): Promise<string> {
  const file = process.platform === 'win32' && !/\.exe$/i.test(name) ? `${name}.exe` : name;
  const found = await findOnPath(file, process.env.PATH ?? '', resolve('/'));
  const real = found && realpathSync(found);
  if (real && !(isPackagedApplication() && real === process.execPath)) return found;
  throw new Error(`it needs Node. ${why}, and there is no ${quote(name)} on PATH. ${REMEDY}`);
}
