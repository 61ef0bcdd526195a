import type { InstallProgress } from '../progress.js';

export interface DependencyJob {
  /** The plugin's folder, in its final location. */
  readonly folder: string;
  /** For temporary files. */
  readonly versionDir: string;
  /** False under a sandbox, where a package's build must not run with the installer's rights. */
  readonly mayRunCode: boolean;
  readonly signal: AbortSignal | undefined;
  report(progress: InstallProgress): void;
  warn(message: string): void;
}
