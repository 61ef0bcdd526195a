import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { declaresPlugin, PACKAGE_JSON } from '../../host/spec/package-manifest.js';
import type { Dependencies } from '../lock-file.js';
import { commandOf } from '../runnable.js';
import type { DependencyJob } from './job.js';
import { installNpmDependencies } from './npm.js';
import { installPythonDependencies, venvOfCommand } from './python.js';

/**
 * Installs what a plugin's folder lacks. A folder or an archive with only a plugin.yaml may be a bundle, whose
 * package.json lists what is already inside it. So its dependencies count only with `isPackage` or the key "outrigger".
 */
export async function installDependencies(
  job: DependencyJob,
  { isPackage, locked }: { isPackage: boolean; locked: Dependencies | undefined },
): Promise<Dependencies | undefined> {
  const { folder } = job;
  const packageJson = join(folder, PACKAGE_JSON);
  const needsNpm = existsSync(packageJson) && (isPackage || (await declaresPlugin(packageJson)));
  const npm = needsNpm ? await installNpmDependencies(job, locked?.npm) : undefined;
  const venv = venvOfCommand(await commandOf(folder));
  const needsVenv = venv !== undefined && !existsSync(join(folder, venv));
  const python = needsVenv ? await installPythonDependencies(job, venv, locked?.python) : undefined;
  return npm || python ? { ...(npm && { npm }), ...(python && { python }) } : undefined;
}
