import { readdir, stat } from 'node:fs/promises';
import { join, relative, resolve } from 'node:path';
import { noop } from '#core';
import { COPY_REASON, discover } from '../../host/spec/discovery.js';
import { createHost, type Host } from '../../index.js';
import { dirsOf, type HostFlags, sharedOptions } from '../target.js';
import { indent, out } from '../terminal.js';
import { COMPILE_HINT, isUncompiled, TYPESCRIPT } from '../typescript.js';

/** Returns false if any plugin failed to load. */
export async function list(flags: HostFlags): Promise<boolean> {
  const dirs = dirsOf(flags);
  await using host = await createHost({ ...sharedOptions(flags, { level: 'silent' }), dirs, watch: false });
  const plugins = await Promise.all(
    host.list().map(async (plugin) => ({ ...plugin, memoryBytes: await memoryOf(host, plugin.name) })),
  );
  const problems = host.problems.map(({ path, error }) => ({ path, code: error.code, message: error.message }));
  const known = [...plugins, ...problems].map(({ path }) => path);
  const ignored = (await Promise.all(dirs.map((dir) => ignoredFiles(resolve(dir), known)))).flat();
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

/** The files that a host ignores, but that the user may have meant as plugins. */
async function ignoredFiles(dir: string, known: readonly string[]): Promise<{ path: string; reason: string }[]> {
  const names = await readdir(dir).catch((): string[] => []);
  const { copies } = await discover([dir]);
  const ignored = [];
  for (const name of names) {
    const path = join(dir, name);
    if (/^[._]|^node_modules$/.test(name) || known.includes(path)) continue;
    const reason = copies.includes(path) ? `It ${COPY_REASON}` : await reasonIgnored(path);
    if (reason) ignored.push({ path, reason });
  }
  return ignored;
}

async function reasonIgnored(path: string): Promise<string | undefined> {
  const stats = await stat(path).catch(noop);
  if (stats?.isDirectory()) {
    const hasManifest = (await readdir(path).catch(() => [])).some((name) => /^plugin\.(ya?ml|json)$/i.test(name));
    return hasManifest ? undefined : 'The folder has no plugin.yaml. A minimal manifest is: command: [node, index.js]';
  }
  if (TYPESCRIPT.test(path)) {
    return isUncompiled(path) ? `The file ${COMPILE_HINT}` : undefined;
  }
  const mayBeProgram = /(\.(py|sh|rb|pl)|[/\\](?!readme$|licen[cs]e$)[^./\\]+)$/i.test(path);
  return mayBeProgram && stats && (stats.mode & 0o111) === 0
    ? 'The file is not executable. Run chmod +x on it.'
    : undefined;
}
