import { statSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { noop } from '#core';
import { createChangeWaiter } from '../../host/watch/next-change.js';
import { createHost, type Host, type LoadOptions, type Runner } from '../../index.js';
import { withTypeScript } from '../../process/typescript/loader.js';
import { contractsOf } from '../contracts.js';
import { interruption } from '../interruption.js';
import { prompt } from '../prompt.js';
import { servicesOf } from '../services.js';
import { dirsOf, type HostFlags, pathOf, sharedOptions } from '../target.js';
import { err } from '../terminal.js';
import { fromSource } from '../typescript.js';

/** A plugin may be paused at a breakpoint for any length of time. */
const DEBUGGER_OPTIONS = { health: false, startTimeoutMs: 24 * 3_600_000, drainTimeoutMs: 0 };

export async function dev(plugin: string, flags: HostFlags & { inspect?: number }): Promise<void> {
  const path = await pathOf(plugin, flags);
  const debugging = flags.inspect === undefined ? {} : DEBUGGER_OPTIONS;
  const runner = sourceRunner(flags.inspect);
  const options = { path, runner, settings: flags.set, instances: 1, lazy: false, ...debugging };
  const shared = sharedOptions(flags, { level: 'info', problems: true });
  const contracts = await contractsOf(flags);
  await using host = await createHost({ ...shared, contracts, services: await servicesOf(flags), watch: true });
  // The plugin's dependencies may be in that directory.
  if (flags.dir !== undefined) await loadOthers(host, flags, path);
  // Several entries of the host config file can share one path, so the name is passed too.
  const isListed = host.list().some((each) => each.name === plugin && each.path === path);
  const source = sourceOf(path);
  const name = await loadWithRetry(host, isListed ? { ...options, name: plugin } : options, source);
  using _sourceWatcher = source === path ? undefined : await reloadOnSave(host, name, source);
  const announce = (text: string): void => (flags.json ? err.json({ msg: text }) : err.line(['green', text]));
  host.on('reloaded', () => announce(`Reloaded ${name}.`));
  host.on('restarted', () => announce(`Restarted ${name}.`));
  const isFolder = statSync(path).isDirectory();
  const watched = isFolder ? 'its code, or build its program' : `${basename(source)} or a file that it imports`;
  announce(`${name} is running, and reloads when you save ${watched}. Type a method and its input, or .help`);
  await prompt({ host, name, contracts }, flags);
}

/** Runs a Node plugin from its TypeScript source, with source maps. */
function sourceRunner(inspectPort: number | undefined): Runner {
  const inspectorArgs = inspectPort === undefined ? [] : ['--import', inspectorModule(inspectPort)];
  return (spec, spawn) => {
    const run = withTypeScript(fromSource(spec));
    if (run.command === 'node') return spawn({ ...run, args: ['--enable-source-maps', ...inspectorArgs, ...run.args] });
    if (inspectPort !== undefined) throw new Error('--inspect works only for a plugin that runs on Node');
    return spawn(run);
  };
}

async function loadOthers(host: Host, flags: HostFlags, ownPath: string): Promise<void> {
  const options = sharedOptions(flags, { level: 'silent' });
  await using discoveryHost = await createHost({ ...options, dirs: dirsOf(flags), lazy: true });
  const others = discoveryHost.list().filter(({ path }) => path !== ownPath);
  await Promise.allSettled(others.map(({ path }) => host.load({ path, lazy: true })));
}

/** The file that runs for `path`: the TypeScript file next to the script if there is one, otherwise `path`. */
function sourceOf(path: string): string {
  return fromSource({ command: 'node', args: [path], cwd: dirname(path) }).args.at(-1) ?? path;
}

/** Retries at each save, because the host watches a plugin only after it has loaded. The host logs each failure. */
async function loadWithRetry(host: Host, options: LoadOptions, source: string): Promise<string> {
  for (;;) {
    const untilSaved = await createChangeWaiter(source);
    const loaded = await host.load(options).catch((error) => {
      interruption.throwIfAborted();
      if (!host.problems.some((problem) => problem.error === error)) throw error;
    });
    if (loaded) return loaded.name;
    err.line(['yellow', 'Waiting for a change.']);
    await untilSaved(interruption).catch(() => interruption.throwIfAborted());
  }
}

/** The host watches the script that it was given, and does not know that `source` runs in its place. */
async function reloadOnSave(host: Host, name: string, source: string): Promise<Disposable> {
  const ended = new AbortController();
  let untilSaved = await createChangeWaiter(source);
  const follow = async (): Promise<never> => {
    for (;;) {
      await untilSaved(ended.signal);
      untilSaved = await createChangeWaiter(source);
      // The host logs the failure.
      await host.reload(name).catch(noop);
    }
  };
  follow().catch(noop);
  return { [Symbol.dispose]: () => ended.abort() };
}

/**
 * A module that opens the inspector as soon as the port is free. Node's `--inspect` would give up at once, and during a
 * reload the old process holds the port until the new process has started. The module also closes the inspector at
 * exit, because an attached debugger would block the exit.
 */
function inspectorModule(port: number): string {
  const source = `import inspector from 'node:inspector';
import net from 'node:net';
const attempt = (done) => {
  const probe = net.createServer().on('error', () => (done(), setTimeout(attempt, 100, done).unref()));
  probe.listen(${port}, '127.0.0.1', () => probe.close(() => (inspector.open(${port}, '127.0.0.1'), done())));
};
process.on('exit', () => inspector.close());
await new Promise(attempt);`;
  return `data:text/javascript,${encodeURIComponent(source)}`;
}
