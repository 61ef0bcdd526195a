import { readdir } from 'node:fs/promises';
import { join, relative, resolve } from 'node:path';
import { discover } from '../../host/spec/discovery.js';
import { NO_MANIFEST_REASON, type PassedOver } from '../../host/spec/passed-over.js';
import { createHost, type Host } from '../../index.js';
import { dirsOf, type HostFlags, sharedOptions } from '../target.js';
import { indent, out } from '../terminal.js';

/** Returns false if any plugin failed to load. */
export async function list(flags: HostFlags): Promise<boolean> {
  const dirs = dirsOf(flags);
  await using host = await createHost({ ...sharedOptions(flags, { level: 'silent' }), dirs, watch: false });
  const plugins = await Promise.all(
    host.list().map(async (plugin) => ({ ...plugin, memoryBytes: await memoryOf(host, plugin.name) })),
  );
  const problems = host.problems.map(({ path, error }) => ({ path, code: error.code, message: error.message }));
  const known = [...plugins, ...problems].map(({ path }) => path);
  const ignored = (await Promise.all(dirs.map((dir) => ignoredIn(resolve(dir), flags, known)))).flat();
  if (flags.json) {
    out.json({ plugins: plugins.map(({ pids: _pids, ...plugin }) => plugin), problems, passedOver: ignored });
    return problems.length === 0;
  }
  const rows = plugins.map(({ name, version = '', state, memoryBytes, contracts, path }) => [
    name,
    version,
    state,
    contracts.map((contract) => (contract === 'outrigger.v1.Plugin' ? 'execute' : contract)).join(', '),
    displayPath(path),
    memoryBytes === undefined ? '' : `${Math.round(memoryBytes / 2 ** 20)} MiB`,
  ]);
  if (rows.length > 0) out.table([['NAME', 'VERSION', 'STATE', 'PROVIDES', 'PATH', 'MEMORY'], ...rows]);
  else out.line('No plugin is loaded.');
  for (const { path, code, message } of problems) {
    out.line('\n', ['red', `${displayPath(path)}: ${code}`], `\n${indent(message)}`);
  }
  for (const { path, reason } of ignored) {
    out.line('\n', ['yellow', `${displayPath(path)}: ignored`], `\n${indent(reason)}`);
  }
  return problems.length === 0;
}

/** Undefined if the plugin has no process, or the system cannot report its memory. */
async function memoryOf(host: Host, name: string): Promise<number | undefined> {
  const usages = await host.usage(name).catch(() => []);
  return usages.length === 0 ? undefined : usages.reduce((sum, { memoryBytes }) => sum + memoryBytes, 0);
}

function displayPath(path: string): string {
  return path.startsWith(join(process.cwd(), '/')) ? relative('.', path) : path;
}

/** What a host ignores, but the user may have meant as a plugin. Here that is also any folder without a manifest. */
async function ignoredIn(dir: string, flags: HostFlags, known: readonly string[]): Promise<PassedOver[]> {
  const { paths, passedOver } = await discover([dir], flags);
  const explained = [...paths, ...passedOver.map(({ path }) => path)];
  const entries = await readdir(dir, { withFileTypes: true }).catch(() => []);
  const folders = entries
    .filter((entry) => entry.isDirectory() && !/^[._]|^node_modules$/.test(entry.name))
    .map(({ name }) => ({ path: join(dir, name), reason: NO_MANIFEST_REASON }))
    .filter(({ path }) => !explained.includes(path));
  return [...passedOver, ...folders]
    .filter(({ path }) => !known.includes(path))
    .sort((a, b) => (a.path < b.path ? -1 : 1))
    .map(({ path, reason }) => ({ path, reason: `It ${reason}` }));
}
