import { homedir } from 'node:os';
import { basename, dirname, join, relative } from 'node:path';
import { unlessMachineFault } from '../os/machine-fault.js';
import { isWithin } from '../os/paths.js';
import { readHead } from '../os/small-file.js';
import { type Route, routeOf, routesOf } from './route.js';

// The location of interpreters comes from the host's environment, never from the plugin's.
const pyenvRoot = (): string => process.env.PYENV_ROOT || join(homedir(), '.pyenv');

/** The virtual environment that `program` is in. */
export async function venvOf(program: string): Promise<string | undefined> {
  const venv = dirname(dirname(program));
  return (await routeOf(join(venv, 'pyvenv.cfg'))) ? venv : undefined;
}

/** If `program` is a pyenv shim, returns the program that it runs for the host. A shim would need all of pyenv. */
export async function resolveShim(program: string): Promise<string> {
  const root = pyenvRoot();
  if (dirname(program) !== join(root, 'shims')) return program;
  const versions = (process.env.PYENV_VERSION || (await textOf(join(root, 'version')))).split(/[\s:]+/);
  const folders = [...versions.map((version) => join(root, 'versions', version, 'bin')), '/usr/local/bin', '/usr/bin'];
  for (const folder of folders) {
    if (await routeOf(join(folder, basename(program)))) return join(folder, basename(program));
  }
  return program;
}

/** The pyenv installations that `program` needs. A link or a pyvenv.cfg can select one of them, but no other folder. */
export async function pythonInstallations(program: string): Promise<Route[]> {
  const versions = join(pyenvRoot(), 'versions');
  const store = await routeOf(versions);
  if (!store) return [];
  const venv = await venvOf(program);
  const home = venv && /^home *= *(\/.*)$/m.exec(await textOf(join(venv, 'pyvenv.cfg')))?.[1];
  const names = (await routesOf(home ? [program, home] : [program]))
    .filter(({ real }) => real !== store.real && isWithin(real, store.real))
    .map(({ real }) => relative(store.real, real).replace(/\/.*/s, ''));
  return routesOf(names.map((name) => join(versions, name)));
}

function textOf(path: string): Promise<string> {
  return readHead(path, 4096).then(
    ({ bytes }) => bytes.toString(),
    (error) => unlessMachineFault(error) ?? '',
  );
}
