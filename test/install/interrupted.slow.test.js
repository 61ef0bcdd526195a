import { existsSync, lstatSync, readdirSync, readFileSync, readlinkSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { installInto, uninstallFrom } from '../../dist/install/change.js';
import { checksum } from '../../dist/integrity/checksum.js';
import { verifyIntegrity } from '../../dist/integrity/verify.js';
import { isNotInstalled } from '../../dist/os/switching-link.js';
import { folder, put } from '../support/files.js';
import { runNode } from '../support/processes.js';
import { moduleUrl, program, saidIn } from '../support/programs.js';
import { failure } from '../support/waiting.js';
import { file, lockOf, named, stored, visible } from './support.js';

const LOCK = 'outrigger-lock.json';
/** A kill before one of these leaves what a kill before the next change does. */
const READS = ['lstat', 'stat', 'readdir', 'readFile', 'readlink', 'realpath', 'file.read', 'file.stat', 'file.sync'];

/**
 * A program that makes one change in many copies of a directory: in copy n, it meets `fault` before its nth write.
 * When the change has come to its end in a copy, the program kills itself. One process for all keeps this quick.
 */
const interrupted = (start, root, call, fault) =>
  program(`import { cpSync } from 'node:fs';
import { installInto, uninstallFrom } from ${moduleUrl('dist/install/change.js')};
let copy;
faults.interceptFiles((operation, ...args) => {
  const isRead = ${JSON.stringify(READS)}.includes(operation) || (operation === 'open' && !/[w+]/.test(args[1]));
  if (isRead || operation === 'utimes' || --copy.writesLeft !== 0) return;
  ${fault}
});
for (let nth = 1; !(copy?.writesLeft > 0); nth++) {
  const dir = ${JSON.stringify(root)} + '/' + nth;
  cpSync(${JSON.stringify(start)}, dir, { recursive: true, verbatimSymlinks: true });
  const outcome = await new Promise((leave) => {
    copy = { writesLeft: nth, leave };
    ${call}.then(() => leave('done'), () => leave('failed'));
  });
  say({ dir, outcome });
}
process.kill(process.pid, 'SIGKILL');`);

// The timer keeps the stopped change, and so its open files, from the garbage collector.
const STOP_FOR_GOOD = `copy.leave('stopped'); return sleep(1e9);`;
// The removal of the claim is tried again later, when another copy is being counted.
const FAIL = `if (operation !== 'unlink') throw faults.systemError('ENOSPC', operation);`;

async function installOf(name) {
  const source = file(name, 'new');
  const options = `{ dir, sha256: '${await checksum(source)}' }`;
  return `installInto(${JSON.stringify(source)}, ${options}, async () => ({ name: 'P', version: 'new' }))`;
}

const CHANGES = [
  ['an install', () => installOf('p.js'), undefined, 'new'],
  ['an upgrade', () => installOf('p.js'), 'old', 'new'],
  ['an upgrade to another file name', () => installOf('p'), 'old', 'new'],
  ['an uninstall', () => "uninstallFrom('P', { dir }, async () => {})", 'old', undefined],
];

async function copiesAfter(call, version, fault) {
  const [start, source] = [folder(), file('p.js', 'old')];
  if (version) await installInto(source, { dir: start, sha256: await checksum(source) }, named('P', version));
  const ended = await runNode([interrupted(start, folder(), await call(), fault)]).done;
  expect(ended).toMatchObject({ signal: 'SIGKILL', stderr: '' });
  return saidIn(ended);
}

/** Checks that the lock file and the links agree, and resolves with the version that they have. */
async function agreedVersion(dir) {
  const links = ['P', 'P.js'].filter((name) => existsSync(join(dir, name)));
  const linked = links.map((name) => ({ file: name, version: readFileSync(join(dir, name), 'utf8') }));
  expect(existsSync(join(dir, LOCK)) ? lockOf(dir).plugins : []).toMatchObject(linked);
  for (const name of links) await verifyIntegrity({ path: join(dir, name), required: true });
  for (const name of visible(dir).filter((each) => !existsSync(join(dir, each)))) {
    expect(await isNotInstalled(join(dir, name))).toBe(true);
  }
  return linked[0]?.version;
}

/** Runs a change that does nothing but tidy up, and checks the layout that it leaves. */
async function expectMadeGood(dir, version, versionsKept) {
  expect(await failure(uninstallFrom('Other', { dir }))).toMatchObject({ code: 'NOT_FOUND' });
  expect(await agreedVersion(dir)).toBe(version);
  const hasLock = existsSync(join(dir, LOCK));
  const files = hasLock ? lockOf(dir).plugins.map((each) => each.file) : [];
  expect(visible(dir)).toEqual(hasLock ? [...files, LOCK] : []);
  expect(hasLock && lstatSync(join(dir, LOCK)).isSymbolicLink()).toBe(false);
  for (const name of files) expect(readlinkSync(join(dir, name))).toMatch(/^\.outrigger\/\w{12}\/plugin\/p(\.js)?$/);
  const versions = existsSync(join(dir, '.outrigger')) ? stored(dir) : [];
  const contents = versions.map((id) => readdirSync(join(dir, '.outrigger', id)));
  expect(contents).toEqual(Array(versionsKept).fill(['plugin', 'receipt.json']));
}

const versionsKept = (version, before) => (version === undefined ? 0 : version === before || !before ? 1 : 2);

test.each(CHANGES)('%s that is killed at any step leaves lock file and links agreed', async (_what, call, from, to) => {
  const dirs = (await copiesAfter(call, from, STOP_FOR_GOOD)).map(({ dir }) => dir);
  const versions = await Promise.all(dirs.map(agreedVersion));
  expect(versions.filter((version, index) => index === 0 || version !== versions[index - 1])).toEqual([from, to]);
  await Promise.all(
    dirs.map((dir, index) => expectMadeGood(dir, versions[index], versionsKept(versions[index], from))),
  );
});

test.each(CHANGES)(
  '%s that meets a full disk at any step is made or not, as it reports',
  async (_what, call, from, to) => {
    const copies = await copiesAfter(call, from, FAIL);
    expect(new Set(copies.map(({ outcome }) => outcome))).toEqual(new Set(['failed', 'done']));
    const check = async ({ dir, outcome }) => {
      const version = outcome === 'done' ? to : from;
      expect(await agreedVersion(dir)).toBe(version);
      await expectMadeGood(dir, version, versionsKept(version, from));
    };
    await Promise.all(copies.map(check));
  },
);

test('the old link and the old lock file that a killed installer of release 0.1.0 leaves are made good', async () => {
  const dir = folder();
  const install = async (source, version) =>
    installInto(source, { dir, sha256: await checksum(source) }, named('P', version));
  await install(file('p.js', 'old'), 'old');
  const [target, lock] = [readlinkSync(join(dir, 'P.js')), readFileSync(join(dir, LOCK))];
  await install(file('p', 'new'), 'new');
  symlinkSync(target, join(dir, 'P.js'));
  put(join(dir, LOCK), lock);
  await expectMadeGood(dir, 'new', 2);
});

test('a broken link of any other kind is no plugin on its way in or out', async () => {
  const dir = folder();
  symlinkSync('.outrigger/0123456789ab/plugin/p.js', join(dir, 'P.js'));
  expect(await isNotInstalled(join(dir, 'P.js'))).toBe(false);
});

test('an installer whose lock has been taken changes nothing when it goes on', async () => {
  const dir = folder();
  const overtaken = async () => {
    for (const claim of stored(dir).filter((name) => name.startsWith('turn-'))) rmSync(join(dir, '.outrigger', claim));
    await installInto(file('q.js', 'new'), { dir }, named('Q'));
  };
  await installInto(file('p.js', 'old'), { dir }, named('P'));
  const error = await failure(uninstallFrom('P', { dir }, overtaken));
  expect(error).toMatchObject({ code: 'UNAVAILABLE', message: expect.stringContaining('took over the lock') });
  expect([lockOf(dir).plugins.map(({ name }) => name), visible(dir)]).toEqual([[...'PQ'], ['P.js', 'Q.js', LOCK]]);
});

test('an uninstall that waits for the lock can be cancelled', async () => {
  const dir = folder({ '.outrigger/turn-elsewhere-1-a-b': '' });
  expect(await failure(uninstallFrom('P', { dir, signal: AbortSignal.timeout(50) }))).toMatchObject({
    code: 'CANCELLED',
  });
});
