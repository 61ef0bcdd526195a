import { lstat } from 'node:fs/promises';
import { resolve } from 'node:path';
import { quote } from '#core';
import { unlessMachineFault } from '../os/machine-fault.js';
import type { ProcessSpec } from '../process/runner.js';
import { venvOf } from './python.js';
import { hasLinkIn, type Route, routeOf, routesOf } from './route.js';

const SCRIPT = /^[^-].*\.(?:[cm]?[jt]s|pyz?|rb|pl|php|lua|sh|jar)$/;

/** The plugin's own files: `own` if it is given, or else the program or its virtual environment, and the script. */
export async function ownFiles(own: string | undefined, program: string, spec: ProcessSpec): Promise<Route[]> {
  if (own !== undefined) {
    const route = await routeOf(own);
    if (!route) throw new Error(`${quote(own)} is not a file or a folder`);
    return [route];
  }
  const script = spec.args.find((arg) => SCRIPT.test(arg) && !arg.startsWith('file:'));
  const paths = [(await venvOf(program)) ?? program, ...(script ? [resolve(spec.cwd, script)] : [])];
  const workingDir = (await routesOf([spec.cwd])).map(({ real }) => real).filter((real) => real !== '/');
  // The application chose these paths, but the plugin may have chosen where a link points. So links are left out.
  const plain = await Promise.all(paths.map(async (path) => ((await isLink(path)) ? [] : routesOf([path]))));
  return plain.flat().filter((route) => !hasLinkIn(route, workingDir));
}

function isLink(path: string): Promise<boolean> {
  return lstat(path).then(
    (stats) => stats.isSymbolicLink(),
    (error) => unlessMachineFault(error) ?? false,
  );
}
