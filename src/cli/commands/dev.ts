import { statSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { noop } from '#core';
import { createChangeWaiter } from '../../host/watch/next-change.js';
import { createHost, type Host, type LoadOptions, type Runner } from '../../index.js';
import { interruption } from '../interruption.js';
import { prompt } from '../prompt.js';
import { dirsOf, type HostFlags, pathOf, sharedOptions } from '../target.js';
import { err } from '../terminal.js';
import { throughTsx } from '../typescript.js';

/** A plugin may stand at a breakpoint for as long as somebody looks at it. */
const UNDER_A_DEBUGGER = { health: false, startTimeoutMs: 24 * 3_600_000, drainTimeoutMs: 0 };

export async function dev(plugin: string, flags: HostFlags & { inspect?: number }): Promise<void> {
  const path = await pathOf(plugin, flags);
  const runner: Runner = (spec, spawn) => {
    const run = throughTsx(spec, true);
    const isNode = run.command === 'node';
    if (flags.inspect !== undefined && !isNode) throw new Error('--inspect is for a plugin that runs on Node');
    const before = flags.inspect === undefined ? [] : ['--import', inspectorModule(flags.inspect)];
    return spawn(isNode ? { ...run, args: ['--enable-source-maps', ...before, ...run.args] } : run);
  };
  const options = {
    path,
    runner,
    settings: flags.set,
    instances: 1,
    lazy: false,
    ...(flags.inspect !== undefined && UNDER_A_DEBUGGER),
  };
  await using host = await createHost({ ...sharedOptions(flags, { level: 'info', problems: true }), watch: true });
  // The plugins that it needs.
  if (flags.dir !== undefined) await loadOthers(host, flags, path);
  // Several entries of the host's file can share the path.
  const isListed = host.list().some((each) => each.name === plugin && each.path === path);
  const source = sourceOf(path);
  const name = await loadOnceFixed(host, isListed ? { ...options, name: plugin } : options, source);
  using _following = source === path ? undefined : await reloadOnSave(host, name, source);
  const say = (text: string) => (): void => (flags.json ? err.json({ msg: text }) : err.line(['green', text]));
  host.on('reloaded', say(`Reloaded ${name}.`)).on('restarted', say(`Restarted ${name}.`));
  const saved = statSync(path).isDirectory()
    ? 'a source file in its folder'
    : `${basename(source)} or a file that it imports`;
  say(`${name} is running, and reloads when you save ${saved}. Type a method and its input, or .help`)();
  await prompt({ host, name }, flags);
}

async function loadOthers(host: Host, flags: HostFlags, own: string): Promise<void> {
  await using scout = await createHost({
    ...sharedOptions(flags, { level: 'silent' }),
    dirs: dirsOf(flags),
    lazy: true,
  });
  const others = scout.list().filter(({ path }) => path !== own);
  await Promise.allSettled(others.map(({ path }) => host.load({ path, lazy: true })));
}

/** What runs for `path`: the TypeScript file beside a script, if there is one. */
function sourceOf(path: string): string {
  return throughTsx({ command: 'node', args: [path], cwd: dirname(path) }, true).args.at(-1) ?? path;
}

/** The host watches a plugin only once it has loaded. The reason for each failure is in the log. */
async function loadOnceFixed(host: Host, options: LoadOptions, source: string): Promise<string> {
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
      // The reason for a failure is in the log.
      await host.reload(name).catch(noop);
    }
  };
  follow().catch(noop);
  return { [Symbol.dispose]: () => ended.abort() };
}

/**
 * Opens the inspector as soon as the port is free. `--inspect` would give up at once, and at a reload the old version
 * has the port until the new one has started. A debugger that stayed attached would also hold up the exit.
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
