import { readdir, stat } from 'node:fs/promises';
import { join, relative, resolve } from 'node:path';
import { noop } from '#core';
import { COPY_REASON, discover } from '../../host/spec/discovery.js';
import { createHost, type Host } from '../../index.js';
import { dirsOf, type HostFlags, sharedOptions } from '../target.js';
import { indent, out } from '../terminal.js';
import { TYPESCRIPT } from '../typescript.js';

/** Fails if a plugin has. */
export async function list(flags: HostFlags): Promise<boolean> {
  const dirs = dirsOf(flags);
  await using host = await createHost({ ...sharedOptions(flags, { level: 'silent' }), dirs, watch: false });
  const plugins = await Promise.all(
    host.list().map(async (plugin) => ({ ...plugin, memoryBytes: await memoryOf(host, plugin.name) })),
  );
  const problems = host.problems.map(({ path, error }) => ({ path, code: error.code, message: error.message }));
  const known = [...plugins, ...problems].map(({ path }) => path);
  const passedOver = (await Promise.all(dirs.map((dir) => nearMisses(resolve(dir), known)))).flat();
  if (flags.json) {
    out.json({ plugins: plugins.map(({ pids: _pids, ...plugin }) => plugin), problems, passedOver });
    return problems.length === 0;
  }
  const rows = plugins.map(({ name, version = '', state, memoryBytes, contracts, path }) => [
    name,
    version,
    state,
    contracts.map((contract) => (contract === 'outrigger.v1.Plugin' ? 'execute' : contract)).join(', '),
    nearby(path),
    memoryBytes === undefined ? '' : `${Math.round(memoryBytes / 2 ** 20)} MiB`,
  ]);
  if (rows.length > 0) out.table([['NAME', 'VERSION', 'STATE', 'PROVIDES', 'PATH', 'MEMORY'], ...rows]);
  else out.line('No plugin is loaded.');
  for (const { path, code, message } of problems)
    out.line('\n', ['red', `${nearby(path)}: ${code}`], `\n${indent(message)}`);
  for (const { path, reason } of passedOver)
    out.line('\n', ['yellow', `${nearby(path)}: passed over`], `\n${indent(reason)}`);
  return problems.length === 0;
}

/** Undefined for a plugin that has no process, or on a system that cannot say. */
async function memoryOf(host: Host, name: string): Promise<number | undefined> {
  const usages = await host.usage(name).catch(() => []);
  return usages.length === 0 ? undefined : usages.reduce((sum, { memoryBytes }) => sum + memoryBytes, 0);
}

function nearby(path: string): string {
  return path.startsWith(join(process.cwd(), '/')) ? relative('.', path) : path;
}

/** What a host takes no notice of, and somebody may have meant as a plugin. */
async function nearMisses(dir: string, known: readonly string[]): Promise<{ path: string; reason: string }[]> {
  const names = await readdir(dir).catch((): string[] => []);
  const { copies } = await discover([dir]);
  const misses = [];
  for (const name of names.filter((each) => !/^[._]|^node_modules$/.test(each) && !known.includes(join(dir, each)))) {
    const path = join(dir, name);
    const reason = copies.includes(path)
      ? `It ${COPY_REASON}`
      : await reasonFor(path, names.includes(name.replace(/ts$/, 'js')));
    if (reason) misses.push({ path, reason });
  }
  return misses;
}

async function reasonFor(path: string, isCompiled: boolean): Promise<string | undefined> {
  const stats = await stat(path).catch(noop);
  if (stats?.isDirectory()) {
    const hasManifest = (await readdir(path).catch(() => [])).some((name) => /^plugin\.(ya?ml|json)$/i.test(name));
    return hasManifest ? undefined : 'It has no plugin.yaml. The least one is: command: [node, index.js]';
  }
  if (TYPESCRIPT.test(path))
    return isCompiled || /\.d\.\w+$/.test(path)
      ? undefined
      : 'It is TypeScript. Compile it, or run it with outrigger dev.';
  const mayBeProgram = /(\.(py|sh|rb|pl)|[/\\](?!readme$|licen[cs]e$)[^./\\]+)$/i.test(path);
  return mayBeProgram && stats && (stats.mode & 0o111) === 0 ? 'It is not executable. Run chmod +x on it.' : undefined;
}
