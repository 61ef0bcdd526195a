import { basename } from 'node:path';
import { quote } from '#core';
import { isWithin } from '../os/paths.js';
import type { Capabilities } from '../permissions/grants.js';
import type { ProcessSpec } from '../process/runner.js';
import { loaderFiles } from '../process/typescript/loader.js';
import { grantedPaths } from './granted.js';
import { nodeModuleRoutes } from './node-modules.js';
import type { SandboxOptions } from './options.js';
import { ownFiles } from './own-files.js';
import type { Program } from './program.js';
import { pythonInstallations } from './python.js';
import { hasLinkIn, type Link, type Route, routeOf, routesOf } from './route.js';

// The system folders to mount. Not all of /usr, since applications keep secrets in /usr/src and /usr/local/etc.
const SYSTEM = [
  ...['', '/usr', '/usr/local'].flatMap((prefix) =>
    ['bin', 'sbin', 'lib', 'lib32', 'lib64', 'libexec'].map((name) => `${prefix}/${name}`),
  ),
  '/usr/share',
  '/etc/alternatives',
  '/etc/ld.so.cache',
  '/etc/localtime',
];

export interface SandboxSetup {
  /** The absolute path of the plugin's folder or file. Undefined for a plugin that is only a command. */
  readonly own: string | undefined;
  readonly node?: string | undefined;
  readonly grants: Capabilities;
  readonly options: SandboxOptions;
}

interface Mount {
  readonly path: string;
  readonly writable: boolean;
}

/** The host's files that the plugin sees. Each is mounted at its real path, so no mount passes through a link. */
export interface View {
  /** Each mount comes after the mounts that contain it. */
  readonly mounts: readonly Mount[];
  /** The links that lead to the mounts from outside them. */
  readonly links: readonly Link[];
  /** The paths that are mounted because of a grant. */
  readonly granted: readonly string[];
  readonly cwd: string;
  readonly socketDir: string;
}

export async function planView(setup: SandboxSetup, program: Program, spec: ProcessSpec): Promise<View> {
  const [cwd, sockets] = await Promise.all([requireRoute(spec.cwd), requireRoute(spec.socketDir)]);
  const own = await ownFiles(setup.own, program.file, spec);
  const given = [...own, ...(await Promise.all((setup.options.runtime ?? []).map(requireRoute)))];
  const granted = await grantedPaths(setup.grants.paths ?? [], given, sockets.real);
  const programs = program.interpreter ? [program.file, program.interpreter] : [program.file];
  const named = [...given, ...(await Promise.all(programs.map(pythonInstallations))).flat()];
  const untrustedRoute = named.find((route) => hasLinkIn(route, granted.untrusted));
  if (untrustedRoute) {
    throw new Error(
      `a link that the plugin may control leads to ${quote(untrustedRoute.real)}. Give the sandbox the real path`,
    );
  }

  const isNode = programs.some((path) => path === program.node || /^node(?:js)?$/.test(basename(path)));
  const importers = isNode ? own.filter(({ real }) => real !== program.node) : [];
  const modules = await Promise.all(importers.map((route) => nodeModuleRoutes(route, granted.untrusted)));
  const fixed = [...(await routesOf([...SYSTEM, program.node, ...loaderFiles(spec)])), ...named, ...modules.flat()];
  const exposing = fixed.find(({ real }) => isWithin(sockets.real, real));
  if (exposing) {
    throw new Error(
      `${quote(exposing.real)} would expose other plugins' sockets to the sandbox. Set socketDir elsewhere`,
    );
  }

  const mounts = orderMounts(fixed, granted.readOnly, granted.writable);
  const grantedRoutes = [...granted.readOnly, ...granted.writable];
  const isMounted = (path: string): boolean => mounts.some((mount) => isWithin(path, mount.path));
  const passed = [...fixed, ...grantedRoutes, cwd, sockets].flatMap((route) => route.links);
  const links = new Map(passed.filter(({ path }) => !isMounted(path)).map((link) => [link.path, link]));
  for (const path of programs) {
    const { real, links: steps } = await requireRoute(path);
    const hidden = [...steps.map((link) => link.path), real].find((step) => !isMounted(step) && !links.has(step));
    if (hidden) throw new Error(`the sandbox does not show ${quote(hidden)}. Add its folder to sandbox.runtime`);
  }
  const grantedReal = grantedRoutes.map(({ real }) => real);
  // A path inside a mounted folder needs no mount of its own, and sees a replaced file just as the host does.
  const mountedPaths = grantedReal.filter((real) => mounts.some(({ path }) => path === real));
  return { mounts, links: [...links.values()], granted: mountedPaths, cwd: cwd.real, socketDir: sockets.real };
}

/** Sorts the mounts, and leaves out the redundant ones. A `fixed` path stays read-only inside a writable grant. */
function orderMounts(fixed: Route[], readOnly: Route[], writable: Route[]): Mount[] {
  const notFixed = writable.filter(({ real }) => !fixed.some((route) => route.real === real));
  const wanted = [
    ...notFixed.map(({ real }) => ({ path: real, writable: true })),
    ...[...fixed, ...readOnly].map(({ real }) => ({ path: real, writable: false })),
  ];
  const mounts: Mount[] = [];
  for (const mount of wanted.sort((a, b) => a.path.length - b.path.length)) {
    const enclosing = mounts.findLast(({ path }) => isWithin(mount.path, path));
    if (enclosing?.writable !== mount.writable) mounts.push(mount);
  }
  return mounts;
}

async function requireRoute(path: string): Promise<Route> {
  const route = await routeOf(path);
  if (!route) throw new Error(`the sandbox needs ${quote(path)}, which is not a file or a folder`);
  return route;
}
