import { once } from 'node:events';
import { createServer, type Socket } from 'node:net';
import { constants } from 'node:os';
import { join } from 'node:path';
import { clearTimeout, setTimeout } from 'node:timers';
import { z } from 'zod';
import { noop } from '#core';
import type { ExitStatus, ProcessSpec } from '../process/runner.js';

// The init process is the plugin's parent inside the sandbox. It is needed because bubblewrap forwards no signals,
// reports signal n as exit code 128 + n, and could get the plugin's environment only through its own environment or its
// arguments. The host sends the command as the first line. Each later line asks for SIGTERM. If the connection closes,
// the host is dead.
const SCRIPT = `
process.on('SIGTERM', () => {});
const host = require('node:net').connect(process.argv[1]).on('error', () => {});
const lines = require('node:readline').createInterface({ input: host }).on('error', () => {});
lines.once('line', (line) => {
  const { command, args, env } = JSON.parse(line);
  const plugin = require('node:child_process').spawn(command, args, { env, stdio: 'inherit', detached: true });
  const terminate = () => { try { process.kill(-plugin.pid, 'SIGTERM'); } catch {} };
  lines.on('line', terminate);
  host.on('close', () => { terminate(); setTimeout(process.exit, 1000); });
  plugin.on('error', ({ message }) => { console.error('In the sandbox: ' + message); process.exit(127); });
  plugin.on('exit', (exitCode, signal) => host.write(JSON.stringify({ exitCode, signal }), () => process.exit()));
});
`;
const SOCKET_NAME = 'warden';
const MAX_REPORT_CHARS = 256;

// The plugin can take control of the init process, so the exit report is validated as untrusted input.
const reportSchema = z.object({
  exitCode: z.int().min(0).max(255).nullable(),
  signal: z.enum(Object.keys(constants.signals)).nullable(),
});

/** `socketDir` is the path inside the sandbox. */
export function initCommand(node: string, socketDir: string): string[] {
  return [node, '--v8-pool-size=1', '-e', SCRIPT, join(socketDir, SOCKET_NAME)];
}

/** Waits for the init process to connect, which shows that the sandbox is ready. Dispose it before the plugin runs. */
export async function listenForInit(sharedDir: string): Promise<{ connected: Promise<InitProcess> } & Disposable> {
  const server = createServer().listen({ path: join(sharedDir, SOCKET_NAME), exclusive: true });
  await once(server, 'listening');
  const connected = once(server, 'connection').then(([socket]) => new InitProcess(socket));
  // This rejects if the host runs out of descriptors, possibly after the caller has stopped waiting.
  connected.catch(noop);
  return { connected, [Symbol.dispose]: () => server.close() };
}

export class InitProcess {
  readonly #closed: Promise<unknown>;
  #report = '';

  constructor(private readonly socket: Socket) {
    this.#closed = new Promise((resolve) => socket.once('close', resolve));
    socket.setEncoding('utf8').on('error', noop).unref();
    socket.on('data', (text) => {
      this.#report += text;
      if (this.#report.length > MAX_REPORT_CHARS) socket.destroy();
    });
  }

  start(plugin: Pick<ProcessSpec, 'command' | 'args' | 'env'>): void {
    this.socket.write(`${JSON.stringify(plugin)}\n`);
  }

  terminate(): void {
    this.socket.write('\n');
  }

  /** Call this after the sandbox has ended. Returns how the plugin exited, or undefined if no valid report came. */
  async report(timeoutMs: number): Promise<ExitStatus | undefined> {
    const timer = setTimeout(() => this.socket.destroy(), timeoutMs);
    await this.#closed;
    clearTimeout(timer);
    try {
      return reportSchema.parse(JSON.parse(this.#report));
    } catch {
      return undefined;
    }
  }
}
