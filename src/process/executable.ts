import { constants, type Stats } from 'node:fs';
import { access, stat } from 'node:fs/promises';
import { basename, delimiter, resolve } from 'node:path';
import { noop, quote } from '#core';
import { errorCode } from '../os/file-errors.js';
import { unlessMachineFault } from '../os/machine-fault.js';
import { readHead } from '../os/small-file.js';
import type { ProcessSpec } from './runner.js';

// The system reports most of these mistakes as "no such file", and hands a file that it cannot run to a shell. So the
// file is examined before it is started, and each error here names one cause.

const ELF_MACHINES: Record<number, string> = { 3: 'ia32', 40: 'arm', 62: 'x64', 183: 'arm64', 243: 'riscv64' };
const MACH_O_MAGIC = [0xfeedface, 0xfeedfacf, 0xcefaedfe, 0xcffaedfe, 0xcafebabe];

/** Returns the full path of the command's program. Throws if this machine cannot run the program. */
export async function findExecutable({ command, cwd, env }: ProcessSpec): Promise<string> {
  if (!(await stat(cwd).catch(unlessMachineFault))?.isDirectory()) {
    throw new Error(`its working directory ${quote(cwd)} is not a directory`);
  }
  if (command === process.execPath) return command;
  // Windows has its own rules for finding programs, and execa implements them.
  if (process.platform === 'win32') return command;
  const searchPath = env.PATH ?? process.env.PATH ?? '';
  const path = command.includes('/') ? resolve(cwd, command) : await findOnPath(command, searchPath, cwd);
  if (path === undefined) {
    throw new Error(`there is no program ${quote(command)} on PATH${await adviceForMissingProgram(command, cwd)}`);
  }
  const stats = await stat(path).catch((error) => {
    unlessMachineFault(error);
    if (errorCode(error) !== 'EACCES') throw new Error(`${quote(path)} does not exist. Has it been built?`);
    throw new Error(`${quote(path)} or its link target is in a folder that this user cannot enter`);
  });
  if (/\.[cm]?ts$/.test(path) && !(await readHead(path, 2).catch(noop))?.bytes.equals(Buffer.from('#!'))) {
    throw new Error(
      `${quote(path)} is TypeScript. Compile it, or set the option typescript, or run it with outrigger dev`,
    );
  }
  if (stats.isDirectory()) throw new Error(`${quote(path)} is a directory, not a program`);
  if (!(await isRunnable(path))) throw new Error(`${quote(path)} ${whyNotRunnable(stats)}`);
  // A program may be executable and not readable.
  const head = await readHead(path, 256).catch(noop);
  const problem = head && (await problemWithContent(head.bytes, env.PATH ?? '/usr/bin:/bin', cwd));
  if (problem) throw new Error(`${quote(path)} ${problem}`);
  return path;
}

function whyNotRunnable(stats: Stats): string {
  if ((stats.mode & executeBitsOfUser(stats)) === 0) return 'is not executable. Run chmod +x on it';
  return 'is executable, but its file system is mounted noexec. Move the file to another file system, or remount with exec';
}

function executeBitsOfUser({ uid, gid }: Stats): number {
  const user = process.geteuid?.();
  if (user === 0) return 0o111;
  if (user === uid) return 0o100;
  return process.getgroups?.().includes(gid) ? 0o010 : 0o001;
}

async function adviceForMissingProgram(command: string, cwd: string): Promise<string> {
  if (await stat(resolve(cwd, command)).catch(noop)) {
    return `. To run the file with that name, write ${quote(`./${command}`)}`;
  }
  if (!command.includes(' ')) return '';
  return '. No shell splits the command. Give its arguments separately: in args, or in a file as [program, argument]';
}

export async function findOnPath(name: string, searchPath: string, cwd: string): Promise<string | undefined> {
  for (const dir of searchPath.split(delimiter).filter(Boolean)) {
    if (await isRunnable(resolve(cwd, dir, name))) return resolve(cwd, dir, name);
  }
  return undefined;
}

async function isRunnable(path: string): Promise<boolean> {
  try {
    await access(path, constants.X_OK);
    return (await stat(path)).isFile();
  } catch (error) {
    return unlessMachineFault(error) ?? false;
  }
}

async function problemWithContent(head: Buffer, searchPath: string, cwd: string): Promise<string | undefined> {
  const text = head.toString();
  if (text.startsWith('#!')) return problemWithShebang(text.slice(2).split('\n')[0] ?? '', searchPath, cwd);
  if (text.startsWith('\ufeff#!')) return 'has a byte-order mark before its #! line. Save the file without the mark';
  if (head.length === 0) return 'is empty';
  const here = `${process.platform} on ${process.arch}`;
  const builtFor = (target: string): string => `is built for ${target}, and this machine is ${here}`;
  if (text.startsWith('MZ')) return builtFor('Windows');
  if (head.length >= 4 && MACH_O_MAGIC.includes(head.readUInt32BE(0))) {
    return process.platform === 'darwin' ? undefined : builtFor('macOS');
  }
  if (!text.startsWith('\x7fELF')) return 'is neither a program nor a script with a #! line';
  if (process.platform === 'darwin') return builtFor('Linux');
  if (head.length < 52) return 'is a truncated program';
  const machine = ELF_MACHINES[head[5] === 2 ? head.readUInt16BE(18) : head.readUInt16LE(18)];
  const runsHere = [process.arch, { x64: 'ia32', arm64: 'arm' }[process.arch as string]];
  if (!Object.values(ELF_MACHINES).includes(process.arch) || (machine && runsHere.includes(machine))) return undefined;
  return builtFor(machine ?? 'another processor');
}

async function problemWithShebang(line: string, searchPath: string, cwd: string): Promise<string | undefined> {
  if (line.endsWith('\r')) return 'has Windows line endings (CRLF) in its #! line. Save it with LF';
  const [interpreter = '', argument, ...more] = line.trim().split(/\s+/);
  const missing = (name: string): string => `needs the interpreter ${quote(name)}, which is not installed`;
  if (!(await isRunnable(resolve(cwd, interpreter)))) return missing(interpreter);
  const byName = basename(interpreter) === 'env' && more.length === 0 && argument && /^\w[\w.-]*$/.test(argument);
  if (byName && !(await findOnPath(argument, searchPath, cwd))) return `${missing(argument)} or not on PATH`;
  return undefined;
}
