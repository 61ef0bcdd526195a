import { messageOf, quote } from '#core';
import { decodeText } from '../../config/decode.js';
import {
  type Installed,
  type InstallOptions,
  install as installPlugin,
  uninstall as uninstallPlugin,
} from '../../index.js';
import { type Synced, type SyncOptions, sync as syncDirectory, update as updateDirectory } from '../../install/sync.js';
import { parsePublicKey } from '../../integrity/minisign-format.js';
import { readHead } from '../../os/small-file.js';
import { DEFAULT_DIR, dirsOf, type HostFlags, sharedOptions } from '../target.js';
import { err, out, UsageError } from '../terminal.js';

type Progress = Parameters<NonNullable<InstallOptions['onProgress']>>[0];

const PHASES = {
  download: 'Downloading',
  verify: 'Verifying',
  unpack: 'Unpacking',
  dependencies: 'Installing dependencies',
  hook: 'Running the install hook',
};
const REDRAW_MS = 100;
const MAX_KEY_FILE_BYTES = 4096;

type InstallFlags = HostFlags & { sha256?: string; maxBytes?: number; trustedKey?: string[]; header?: string[] };

export async function install(source: string, flags: InstallFlags): Promise<void> {
  const { dir = DEFAULT_DIR, set: settings, sha256, maxBytes, json } = flags;
  const headers = flags.header && parseHeaders(flags.header);
  const trustedKeys = flags.trustedKey && (await Promise.all(flags.trustedKey.map(readKey)));
  using progress = new ProgressPrinter(json);
  const options = { ...sharedOptions(flags), dir, settings, sha256, maxBytes, onProgress: progress.show };
  const installed = await installPlugin(source, { ...options, headers, trustedKeys });
  progress.endLine();
  if (json) out.json(installed);
  else printInstalled(installed);
}

function printInstalled({ name, version, path }: Installed): void {
  out.line(`Installed ${name}${version === undefined ? '' : ` ${version}`} at ${path}`);
}

export function sync(flags: InstallFlags): Promise<void> {
  return changeDirectory(flags, syncDirectory);
}

export function update(names: string[], flags: InstallFlags): Promise<void> {
  return changeDirectory(flags, (options) => updateDirectory(names, options));
}

async function changeDirectory(
  flags: InstallFlags,
  change: (options: SyncOptions) => Promise<Synced & { pinned?: string[] }>,
): Promise<void> {
  const { maxBytes, json } = flags;
  const trustedKeys = flags.trustedKey && (await Promise.all(flags.trustedKey.map(readKey)));
  using progress = new ProgressPrinter(json);
  const [dir] = dirsOf(flags);
  const result = await change({ ...sharedOptions(flags), dir, maxBytes, trustedKeys, onProgress: progress.show });
  progress.endLine();
  if (json) return out.json(result);
  const { installed, removed, pinned = [] } = result;
  installed.forEach(printInstalled);
  for (const name of removed) out.line(`Removed ${name}`);
  for (const name of pinned) out.line(`${name} is pinned by a checksum. To update it, install its new version.`);
  if (installed.length + removed.length === 0) out.line('Nothing has changed.');
}

export async function uninstall(name: string, flags: HostFlags & { force?: boolean }): Promise<void> {
  const { dir = DEFAULT_DIR, set: settings, force, json } = flags;
  await uninstallPlugin(name, { ...sharedOptions(flags), dir, settings, force });
  if (json) out.json({ name });
  else out.line(`Uninstalled ${name}`);
}

/** This is no argument parser of commander, because commander would print a wrong argument, with its secret. */
function parseHeaders(lines: readonly string[]): Record<string, string> {
  const headers = new Map<string, string>();
  for (const line of lines) {
    const [, name, value = ''] = /^([^\s:]+):(.*)$/s.exec(line) ?? [];
    if (!name) throw new UsageError("--header must have the form 'Name: value'.");
    if (headers.has(name.toLowerCase())) {
      throw new UsageError(`--header gives ${quote(name)} twice. Put the values in one header.`);
    }
    headers.set(name.toLowerCase(), value.trim());
  }
  return Object.fromEntries(headers);
}

async function readKey(keyOrFile: string): Promise<string> {
  if (parsePublicKey(keyOrFile)) return keyOrFile;
  // Text that looks like a key is not shown, since it may be the secret key.
  if (/^RW[\w+/=]{40,}\s*$/m.test(keyOrFile)) {
    throw new UsageError('--trusted-key is not a minisign public key, which has 56 characters.');
  }
  const wrong = (why: string): UsageError => new UsageError(`--trusted-key ${quote(keyOrFile)} ${why}.`);
  const text = await readHead(keyOrFile, MAX_KEY_FILE_BYTES)
    .then(({ bytes }) => decodeText(bytes))
    .catch((error) => {
      throw wrong(`is neither a minisign public key nor a readable file: ${messageOf(error).replace(/\.$/, '')}`);
    });
  if (!parsePublicKey(text)) throw wrong('is not a file with one minisign public key, such as minisign.pub');
  return text;
}

/** Prints a line on stderr for each phase. On a terminal, the line shows a running count of bytes. */
class ProgressPrinter implements Disposable {
  #phase: Progress['phase'] | undefined;
  #counterLine: string | undefined;
  #drawnAt = 0;

  constructor(private readonly json: boolean | undefined) {}

  readonly show = ({ phase, bytes, totalBytes }: Progress): void => {
    const isNew = phase !== this.#phase;
    this.#phase = phase;
    if (isNew) this.endLine();
    if (this.json || !err.stream.isTTY || bytes === undefined) {
      if (isNew && this.json) err.json({ phase, totalBytes });
      else if (isNew) err.line(PHASES[phase]);
      return;
    }
    const total = totalBytes ? ` of ${formatSize(totalBytes)}` : '';
    this.#counterLine = `\r${PHASES[phase]} ${formatSize(bytes)}${total}\x1b[K`;
    if (!isNew && performance.now() - this.#drawnAt < REDRAW_MS) return;
    this.#drawnAt = performance.now();
    err.stream.write(this.#counterLine);
  };

  endLine(): void {
    if (this.#counterLine) err.stream.write(`${this.#counterLine}\n`);
    this.#counterLine = undefined;
  }

  [Symbol.dispose](): void {
    this.endLine();
  }
}

function formatSize(bytes: number): string {
  return bytes < 1e6 ? `${Math.ceil(bytes / 1e3)} kB` : `${(bytes / 1e6).toFixed(1)} MB`;
}
