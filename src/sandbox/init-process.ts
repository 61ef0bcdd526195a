import { once } from 'node:events';
import { createServer, type Socket } from 'node:net';
import { constants } from 'node:os';
import { join } from 'node:path';
import { z } from 'zod';
import { noop } from '#core';
import type { ExitStatus, ProcessSpec } from '../process/runner.js';

// The plugin's parent inside the sandbox. Bubblewrap passes no signal on, reports signal n as exit code 128 + n, and
// would need the environment in its own or in its arguments. The warden is told the command in one line. Each later
// line asks for SIGTERM, and the end of the connection means that the host is dead.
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

// The plugin can take its warden over, so the report is checked like any other text of the plugin's.
const reportSchema = z.object({
  exitCode: z.int().min(0).max(255).nullable(),
  signal: z.enum(Object.keys(constants.signals)).nullable(),
});

/** `socketDir` is the path inside the sandbox. */
export function initCommand(node: string, socketDir: string): string[] {
  return [node, '--v8-pool-size=1', '-e', SCRIPT, join(socketDir, SOCKET_NAME)];
}

/** Listens for the warden, whose call shows that the sandbox stands. To be closed before the plugin runs. */
export async function expectInit(sharedDir: string): Promise<{ called: Promise<InitProcess> } & Disposable> {
  const server = createServer().listen({ path: join(sharedDir, SOCKET_NAME), exclusive: true });
  await once(server, 'listening');
  const called = once(server, 'connection').then(([socket]) => new InitProcess(socket));
  // It fails if the host runs out of descriptors, perhaps when nobody waits for it any more.
  called.catch(noop);
  return { called, [Symbol.dispose]: () => server.close() };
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

  /** How the plugin ended, once the sandbox has. Undefined if the warden did not live to tell. */
  async report(limitMs: number): Promise<ExitStatus | undefined> {
    const timer = setTimeout(() => this.socket.destroy(), limitMs);
    await this.#closed;
    clearTimeout(timer);
    try {
      return reportSchema.parse(JSON.parse(this.#report));
    } catch {
      return undefined;
    }
  }
}
