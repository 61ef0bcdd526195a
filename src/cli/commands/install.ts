import { type InstallOptions, install as installPlugin, uninstall as uninstallPlugin } from '../../index.js';
import { DEFAULT_DIR, type HostFlags, sharedOptions } from '../target.js';
import { err, out } from '../terminal.js';

type Progress = Parameters<NonNullable<InstallOptions['onProgress']>>[0];

const PHASES = { download: 'Downloading', verify: 'Verifying', unpack: 'Unpacking', hook: 'Running the install hook' };
const REDRAW_MS = 100;

type InstallFlags = HostFlags & { sha256?: string; maxBytes?: number };

export async function install(source: string, flags: InstallFlags): Promise<void> {
  const { dir = DEFAULT_DIR, set: settings, sha256, maxBytes, json } = flags;
  using progress = new ProgressPrinter(json);
  const options = { ...sharedOptions(flags), dir, settings, sha256, maxBytes, onProgress: progress.show };
  const installed = await installPlugin(source, options);
  progress.endLine();
  const version = installed.version === undefined ? '' : ` ${installed.version}`;
  if (json) out.json(installed);
  else out.line(`Installed ${installed.name}${version} at ${installed.path}`);
}

export async function uninstall(name: string, flags: HostFlags & { force?: boolean }): Promise<void> {
  const { dir = DEFAULT_DIR, set: settings, force, json } = flags;
  await uninstallPlugin(name, { ...sharedOptions(flags), dir, settings, force });
  if (json) out.json({ name });
  else out.line(`Uninstalled ${name}`);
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
