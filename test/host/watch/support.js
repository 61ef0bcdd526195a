import fs, { renameSync, symlinkSync } from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { folder, put } from '../../support/files.js';
import { capturedLog, eventsOf, hosted } from '../../support/hosting.js';
import { until } from '../../support/waiting.js';

/** The manifest of a plugin that loads and reloads without a process. */
export const LAZY = 'name: p\nlazy: true\ncommand: [node, index.mjs]';

/** A watching host, with a second plugin by which a test can tell that the watcher has looked again. */
export async function watching(options) {
  const probe = join(folder({ 'probe.mjs': '' }), 'probe.mjs');
  const { logger, records, find } = capturedLog();
  const plugins = { ...options.plugins, probe: { path: probe, lazy: true } };
  const host = await hosted({ watch: true, logger, ...options, plugins });
  const events = eventsOf(host);
  const reloadsOf = (wanted) => events.all('reloaded').filter(({ name }) => name === wanted).length;
  const reloadedBy = async (change, name = 'p') => {
    const before = reloadsOf(name);
    await change();
    await until(() => reloadsOf(name) > before);
  };
  /** Twice, since the first reload can come in the same look as one that is still to be reported. */
  const settled = async () => {
    for (const _round of [1, 2]) await reloadedBy(() => put(probe, `// ${Math.random()}`), 'probe');
  };
  const warnings = () => records.filter(({ level }) => level === 'warn').map(({ msg }) => msg);
  return { host, events, reloadsOf, reloadedBy, settled, warnings, logged: find };
}

export function swapLink(link, target) {
  symlinkSync(target, `${link}~`);
  renameSync(`${link}~`, link);
}

export function systemError(code) {
  return Object.assign(new Error(`${code}: as the test has asked`), { code });
}

/** Replaces a function of `fs` or `fs.promises`, for the host too, until the test ends or the result is called. */
export function replace(module, name, wrap) {
  const original = module[name];
  const set = (value) => {
    module[name] = value;
    syncBuiltinESMExports();
  };
  set(wrap(original));
  onTestFinished(() => set(original));
  return () => set(original);
}

/** Makes a function of `fs.promises` fail for the paths that contain `part`. */
export function failing(name, part, code) {
  return replace(fs.promises, name, (original) => {
    return (path, ...rest) =>
      String(path).includes(part) ? Promise.reject(systemError(code)) : original(path, ...rest);
  });
}
