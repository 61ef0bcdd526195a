import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { folder, put, ROOT } from '../../support/files.js';
import { until } from '../../support/waiting.js';
import { cachePath, exclusively } from './cache.js';
import { output, requireTool } from './tools.js';

const VERDACCIO = 'verdaccio@6.8.0';

async function verdaccioProgram() {
  const dir = cachePath('npm', join(ROOT, VERDACCIO));
  await exclusively(dir, async () => {
    const stamp = join(dir, 'installed');
    if (existsSync(stamp)) return;
    mkdirSync(dir, { recursive: true });
    await output(requireTool('npm'), ['install', `--prefix=${dir}`, '--ignore-scripts', '--no-audit', VERDACCIO]);
    writeFileSync(stamp, '');
  });
  return join(dir, 'node_modules/verdaccio/bin/verdaccio');
}

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await new Promise((resolve) => server.close(resolve));
  return port;
}

/** A real registry on loopback. It has no uplink, and every request needs the token. */
export async function startRegistry() {
  const program = await verdaccioProgram();
  const home = mkdtempSync(join(tmpdir(), 'registry-'));
  const address = `127.0.0.1:${await freePort()}`;
  const rights = { access: '$authenticated', publish: '$authenticated', unpublish: '$authenticated' };
  const config = {
    storage: './storage',
    auth: { htpasswd: { file: './htpasswd' } },
    packages: { '**': rights },
    web: { enable: false },
    log: { type: 'stdout', level: 'fatal' },
  };
  const args = [program, '--config', put(join(home, 'config.yaml'), JSON.stringify(config)), '--listen', address];
  const child = spawn(process.execPath, args, { stdio: 'ignore' });
  const url = `http://${address}/`;
  await until(() => fetch(`${url}-/ping`).catch(() => false));
  const account = {
    method: 'PUT',
    headers: { 'content-type': 'application/json' },
    body: '{"name":"t","password":"test-only"}',
  };
  const { token } = await (await fetch(`${url}-/user/org.couchdb.user:t`, account)).json();
  const npmrc = `registry=${url}\n//${address}/:_authToken=${token}\n`;
  const userConfig = put(join(home, 'npmrc'), npmrc);
  /** An environment in which npm has an empty cache, and knows no other registry. */
  const envWith = (config = userConfig) => ({
    ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^npm_|^OUTRIGGER_LOG$/i.test(name))),
    npm_config_userconfig: config,
    npm_config_globalconfig: put(join(home, 'global'), `registry=${url}\nfetch-retries=0\nnoproxy=127.0.0.1`),
    npm_config_cache: mkdtempSync(join(home, 'cache-')),
  });
  const npm = (cwd, ...npmArgs) => output('npm', npmArgs, { cwd, env: envWith(), extendEnv: false });
  return {
    address,
    token,
    npmrc,
    envWith,
    npm,
    publish: (json, files = {}) =>
      npm(folder({ 'package.json': JSON.stringify(json), ...files }), 'publish', '--ignore-scripts', '--tag=latest'),
    async stop() {
      child.kill('SIGKILL');
      await once(child, 'exit');
      rmSync(home, { recursive: true, force: true });
    },
  };
}
