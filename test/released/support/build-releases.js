import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { ROOT } from '../../support/files.js';
import { RELEASES } from './builds.js';

/** Vitest's global setup: builds each release that is not in the cache yet. */
export function setup() {
  if (RELEASES.length === 0) throw new Error('test/released/releases.js lists no release.');
  for (const release of RELEASES) if (!existsSync(release.root)) build(release);
}

/** Builds in a draft folder and renames it at the end, so an interrupted build is never taken for a finished one. */
function build({ name, commit, root }) {
  requireCommit(name, commit);
  console.log(`Building release ${name} in ${root}`);
  mkdirSync(dirname(root), { recursive: true });
  const draft = mkdtempSync(`${root}.draft-`);
  try {
    const [archive, checkout] = [join(draft, 'source.tar'), join(draft, 'checkout')];
    mkdirSync(checkout);
    succeed(ROOT, 'git', 'archive', '--output', archive, commit);
    succeed(checkout, 'tar', '-xf', archive);
    succeed(checkout, 'npm', 'ci', '--include=dev', '--ignore-scripts', '--prefer-offline', '--no-audit', '--no-fund');
    succeed(checkout, 'npm', 'run', 'build');
    // Another run may have finished the same build meanwhile.
    if (!existsSync(root)) renameSync(checkout, root);
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
}

function requireCommit(name, commit) {
  if (spawnSync('git', ['cat-file', '-e', `${commit}^{commit}`], { cwd: ROOT }).status === 0) return;
  throw new Error(
    `Release ${name} is built from commit ${commit}, which git cannot find here. ` +
      'In a shallow clone, run "git fetch --unshallow". Otherwise, run the tests in a full clone.',
  );
}

function succeed(cwd, command, ...args) {
  // What npm tells its own scripts would point a nested npm at today's checkout.
  const env = Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^npm_(package|lifecycle|config_local)/.test(name)),
  );
  const { status, error, stdout, stderr } = spawnSync(command, args, { cwd, env, encoding: 'utf8' });
  if (status !== 0) throw new Error(`"${command} ${args.join(' ')}" failed in ${cwd}:\n${error ?? stdout + stderr}`);
}
