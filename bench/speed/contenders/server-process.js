import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

/**
 * Starts a peer's server. A Node one exits when its stdin ends, which also lets a profile be written.
 * @param {string} command
 * @param {string[]} args
 */
export function startServer(command, args, env = process.env) {
  const child = spawn(command, args, { stdio: ['pipe', 'pipe', 'inherit'], env });
  const exited = once(child, 'exit');
  const close = () => {
    child.stdin.end();
    return exited;
  };
  /** Its first output, which says that it listens. */
  const greeting = () =>
    Promise.race([
      once(child.stdout, 'data').then(String),
      exited.then(() => Promise.reject(new Error(`${args.join(' ') || command} exited before it listened.`))),
    ]);
  return { child, exited, close, greeting };
}

/**
 * Starts a Node server that takes the path of a Unix socket, and resolves once it listens there.
 * @param {URL} script
 * @param {string[]} nodeFlags
 */
export async function startListener(script, nodeFlags) {
  const path = join(tmpdir(), `${process.pid}.sock`);
  const { child, close, greeting } = startServer(process.execPath, [...nodeFlags, fileURLToPath(script), path]);
  await greeting();
  return { path, pid: child.pid, close };
}
