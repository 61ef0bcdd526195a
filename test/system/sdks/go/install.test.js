import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { folder, put } from '../../../support/files.js';
import { launched } from '../../../support/hosting.js';
import { BUILD_TIMEOUT_MS, output, requireTool } from '../../support/tools.js';
import { go, SDK } from './support.js';

const MODULE = 'outrigger.invalid/outrigger';
const VERSION = 'v0.1.0';
const SLOW = { timeout: BUILD_TIMEOUT_MS };
const [, MAIN] = /```go\n(.*?)```/s.exec(readFileSync(join(SDK, 'README.md'), 'utf8'));

/**
 * Builds the README's plugin in a new module, and calls it. Go gets a module cache of its own, and no server at all:
 * the SDK's dependencies come from this machine's cache, as a file:// proxy.
 */
async function installAndCall({ proxies = [], env: more, steps }) {
  await go(SDK, 'mod', 'download');
  const downloaded = join(await go(SDK, 'env', 'GOMODCACHE'), 'cache/download');
  const cwd = folder({ 'main.go': MAIN });
  const env = {
    GOMODCACHE: join(folder(), 'modules'),
    // With -trimpath, the build cache serves this module cache too.
    GOFLAGS: '-modcacherw -trimpath -buildvcs=false',
    GOPROXY: [...proxies, downloaded].map((path) => pathToFileURL(path)).join(','),
    GOSUMDB: 'off',
    GOTOOLCHAIN: 'local',
    ...more,
  };
  for (const args of [['mod', 'init', 'example.com/hello'], ...steps, ['build', '-mod=mod', '-o', 'hello']]) {
    await output(requireTool('go'), args, { cwd, env });
  }
  const plugin = await launched({ command: join(cwd, 'hello') });
  expect(await plugin.dispense().execute('Ada')).toBe('Hello, Ada');
}

test('the SDK installs from a module zip', SLOW, async () => {
  const [proxy, staged] = [folder(), folder()];
  const versions = join(proxy, MODULE, '@v');
  put(join(versions, 'list'), `${VERSION}\n`);
  put(join(versions, `${VERSION}.info`), JSON.stringify({ Version: VERSION }));
  put(join(versions, `${VERSION}.mod`), readFileSync(join(SDK, 'go.mod')));
  cpSync(SDK, staged, { recursive: true });
  await commitAll(staged);
  const zip = ['archive', `--prefix=${MODULE}@${VERSION}/`, '-o', join(versions, `${VERSION}.zip`), 'HEAD'];
  await git(staged, ...zip);
  await installAndCall({ proxies: [proxy], steps: [['mod', 'edit', `-require=${MODULE}@${VERSION}`]] });
});

test('the SDK installs from a git URL', SLOW, async () => {
  const repository = folder();
  cpSync(SDK, join(repository, 'sdk/go'), { recursive: true });
  await commitAll(repository);
  await git(repository, 'tag', `sdk/go/${VERSION}`);
  // Go takes no file:// URL as a module's path, so git maps a name that cannot exist to the local repository.
  const remote = 'git.invalid/outrigger';
  await installAndCall({
    env: {
      GOPRIVATE: 'git.invalid',
      GIT_ALLOW_PROTOCOL: 'https:file',
      GIT_CONFIG_COUNT: '1',
      GIT_CONFIG_KEY_0: `url.${pathToFileURL(repository)}.insteadOf`,
      GIT_CONFIG_VALUE_0: `https://${remote}`,
    },
    steps: [['mod', 'edit', `-require=${MODULE}@v0.0.0`, `-replace=${MODULE}=${remote}.git/sdk/go@${VERSION}`]],
  });
});

function git(cwd, ...args) {
  return output(requireTool('git'), ['-c', 'user.name=Test', '-c', 'user.email=test@example.com', ...args], { cwd });
}

async function commitAll(cwd) {
  await git(cwd, 'init');
  await git(cwd, 'add', '.');
  await git(cwd, 'commit', '--no-gpg-sign', '-m', 'The SDK');
}
