import { basename, dirname, resolve } from 'node:path';
import { unlessMachineFault } from '../os/machine-fault.js';
import { readHead } from '../os/small-file.js';
import { findExecutable } from '../process/executable.js';
import type { ProcessSpec } from '../process/runner.js';
import { resolveShim } from './python.js';

const SYSTEM_PATH = ['/usr/local/bin', '/usr/bin', '/bin'];

/** What a command runs. Finding a program does not mount it in the sandbox. */
export interface Program {
  readonly file: string;
  /** The interpreter that the file's #! line resolves to. */
  readonly interpreter: string | undefined;
  /** The Node that runs scripts, which every sandbox has. */
  readonly node: string;
  /** A PATH for the sandbox that contains the interpreter and Node. */
  readonly searchPath: string;
}

export async function findProgram(spec: ProcessSpec, node = process.execPath): Promise<Program> {
  const env = { PATH: spec.env.PATH ?? process.env.PATH ?? SYSTEM_PATH.join(':') };
  const find = async (command: string): Promise<string> =>
    resolveShim(await findExecutable({ ...spec, env, command: command === 'node' ? node : command }));
  const file = await find(spec.command);
  const head = await readHead(file, 256).catch(unlessMachineFault);
  const shebang = /^#![ \t]*(\S.*)/.exec(head?.bytes.toString() ?? '')?.[1];
  const [first, ...rest] = shebang?.split(/\s+/) ?? [];
  const named = first && basename(first) === 'env' ? rest.find((word) => /^[^-=][^=]*$/.test(word)) : undefined;
  const interpreter = named ? await find(named) : first && resolve(spec.cwd, first);
  const folders = [interpreter ?? file, node].map((path) => dirname(path));
  const searchPath = [...new Set(folders.filter((folder) => !SYSTEM_PATH.includes(folder))), ...SYSTEM_PATH].join(':');
  return { file, interpreter, node, searchPath };
}
