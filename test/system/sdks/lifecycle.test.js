import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { install, uninstall } from '@outrigger/host';
import { expect, onTestFinished, test } from 'vitest';
import { createIdentity } from '#core';
import { folder } from '../../support/files.js';
import { capturedLog, connected, launched } from '../../support/hosting.js';
import { isAlive, outrigger, run, runNode, untilGone } from '../../support/processes.js';
import { failure, until } from '../../support/waiting.js';
import { Probe, Text } from './contracts.js';
import { inEachLanguage, peerServices } from './support.js';

const hooksIn = (records) => records.flatMap(({ msg }) => /^hook (.*)/.exec(msg)?.[1] ?? []);
const GREET_HOST = { to: 'host', what: 'greet' };

function killAfterTest(pid) {
  onTestFinished(() => isAlive(pid) && process.kill(pid, 'SIGKILL'));
  return pid;
}

inEachLanguage(({ command, start }) => {
  const runAlone = (env) => {
    const { command: program, args, cwd, env: own } = command(env);
    return run(program, args, { cwd, env: { ...process.env, ...own } });
  };
  const pluginFolder = () => {
    const { command: program, args = [], env } = command();
    return folder({ 'plugin.json': JSON.stringify({ name: 'probe', command: [program, ...args], env }) });
  };

  test('settings have their schema, defaults and secrets, and a refused change leaves the old ones', async () => {
    const { host, probe, find } = await start({ plugin: { settings: { token: 'hunter22' } } });
    const text = host.get('probe', Text);
    expect(host.describe('probe').settingsSchema.properties).toMatchObject({
      greeting: { description: 'How to greet.' },
      limit: { minimum: 1 },
    });
    expect(host.settings('probe')).toEqual({ greeting: 'Hello', limit: 3, token: '[secret]' });
    await probe.say('it is hunter22');
    await find('it is [secret]');
    await host.configure('probe', { greeting: 'Ahoy' });
    for (const [key, value] of [
      ['limit', 0],
      ['limit', 'many'],
      ['greeting', ''],
      ['greting', 'Hi'],
    ]) {
      expect(await failure(host.configure('probe', { [key]: value }))).toMatchObject({
        code: 'INVALID_CONFIG',
        message: expect.stringContaining(key),
      });
    }
    expect((await failure(host.configure('probe', { greeting: 'fail' }))).message).toContain('cannot change');
    expect(await text.greet('Ada')).toBe('Ahoy, Ada');
  });

  test('the hooks run in order', async () => {
    const { host, records } = await start();
    await host.configure('probe', { greeting: 'Ahoy' });
    await host.sleep('probe');
    await host.resume('probe');
    await host.close();
    expect(hooksIn(records)).toEqual(['start', 'configure Ahoy', 'sleep', 'resume', 'stop']);
  });

  test('a failed start is reported, and stop does not run', async () => {
    const { logger, records } = capturedLog();
    const error = await failure(launched({ ...command(), logger, settings: { greeting: 'fail' } }));
    expect(error.message).toMatch(/start hook: .*cannot start/);
    expect(hooksIn(records)).toEqual([]);
  });

  test('a hook keeps the details of an error whose code is reserved for the host', async () => {
    const { host } = await start();
    const error = await failure(host.configure('probe', { greeting: 'busy' }));
    expect(error).toMatchObject({ message: expect.stringContaining('try later'), details: { seconds: 3 } });
    expect(error.code).not.toBe('UNAVAILABLE');
  });

  test('install and uninstall run in place of start', async () => {
    const { logger, records } = capturedLog();
    const dir = folder();
    await install(pluginFolder(), { dir, logger });
    await uninstall('probe', { dir, logger });
    expect(hooksIn(records)).toEqual(['install', 'uninstall']);
  });

  test('its log has levels and fields, and what it prints arrives while it runs', async () => {
    const { probe, find, records } = await start();
    await probe.say('żółć\ntwo lines');
    expect(await find('żółć\ntwo lines')).toMatchObject({ level: 'warn', port: 80, plugin: 'probe' });
    expect(await find('printed żółć')).toMatchObject({ level: 'info' });
    expect(records.filter(({ level }) => level === 'warn' || level === 'error')).toHaveLength(1);
  });

  test.each([false, true])('it reports its own health, and exits quietly, with autoMtls %s', async (autoMtls) => {
    const { logger, records } = capturedLog();
    const socketDir = folder();
    const plugin = await launched({ ...command(), autoMtls, socketDir, logger, services: peerServices() });
    await plugin.ping();
    await plugin.dispense(Probe).setHealthy(false);
    expect((await failure(plugin.ping())).code).toBe('UNAVAILABLE');
    records.length = 0;
    await plugin.close();
    expect(await plugin.exited).toEqual({ exitCode: 0, signal: null, expected: true });
    expect(readdirSync(socketDir)).toEqual([]);
    expect(records.filter(({ level, msg }) => /warn|error/.test(level) && !/health/i.test(msg))).toEqual([]);
  });

  test('it passes outrigger check, and inspect shows its types and errors', async () => {
    const path = pluginFolder();
    const checked = await outrigger(['check', path]).done;
    expect(checked, checked.stdout).toMatchObject({ exitCode: 0, stdout: expect.stringMatching(/^(pass .*\n)+$/) });
    const { stdout } = await outrigger(['inspect', path]).done;
    expect(stdout).toContain('total(stream of { sku: string, quantity: integer, notes?: Array<string> })');
    expect(stdout).toContain('add({ numbers?: Array<integer> })');
    expect(stdout).toContain('suite.OutOfStock');
    const called = await outrigger(['call', path, 'order', '{"sku":"pen","quantity":2}']).done;
    expect(called.stdout).toContain('2 of pen');
  });

  test('run by hand, it says what it is', async () => {
    expect(await runAlone().done).toMatchObject({
      exitCode: 1,
      stdout: '',
      stderr: expect.stringContaining('is a plugin'),
    });
  });

  test('it runs by itself, serves one host after another, and stops at SIGTERM', async () => {
    const socket = join(folder(), 'probe.sock');
    const { child, done } = runAlone({ SUITE_LISTEN: `unix:${socket}` });
    for (let hosts = 0; hosts < 2; hosts++) {
      const plugin = await connected(`unix:${socket}`, { services: peerServices() });
      expect(await plugin.dispense(Text).greet('Ada')).toBe('Hello, Ada');
      expect(await plugin.dispense(Probe).relay(GREET_HOST)).toBe('Hi, Ada');
      await plugin.close();
    }
    child.kill('SIGTERM');
    expect(await done).toMatchObject({ exitCode: 0, stderr: expect.stringMatching(/hook start.*hook stop/s) });
    expect(existsSync(socket)).toBe(false);
  });

  test('by itself it takes its own certificates, and needs them off loopback', async () => {
    const [own, host, stranger] = await Promise.all([createIdentity(), createIdentity(), createIdentity()]);
    const { printed } = runAlone({
      SUITE_LISTEN: '127.0.0.1:0',
      SUITE_CERT: own.cert,
      SUITE_KEY: own.key,
      SUITE_CA: host.cert,
    });
    const [target] = await printed(/127\.0\.0\.1:[1-9]\d*/, 'stderr');
    const connectAs = (identity, options) =>
      connected(target, { tls: { ...identity, ca: own.cert, serverName: 'localhost' }, ...options });
    expect(await (await connectAs(host)).dispense().execute('a')).toBe('<a>');
    await failure(connectAs(stranger, { startTimeoutMs: 1500 }));
    const exposed = await runAlone({ SUITE_LISTEN: '0.0.0.0:0' }).done;
    expect(exposed).toMatchObject({ exitCode: 1, stderr: expect.stringMatching(/insecure/i) });
  });

  test('it exits with a host that sends no signal, and ignores Ctrl-C until then', async () => {
    const {
      command: program,
      args = [],
      env,
    } = command({ OUTRIGGER_PLUGIN: 'outrigger', PLUGIN_UNIX_SOCKET_DIR: folder() });
    const source = `
      const [program, args, env] = JSON.parse(process.argv[1]);
      const child = require('node:child_process').spawn(program, args, { env: { ...process.env, ...env } });
      child.stdout.once('data', (line) => console.log(child.pid, String(line)));`;
    const parent = runNode(['-e', source, JSON.stringify([program, args, env])]);
    const [, pid, socket] = await parent.printed(/^(\d+) 1\|1\|unix\|(.*?)\|grpc/);
    process.kill(killAfterTest(Number(pid)), 'SIGINT');
    const plugin = await connected(`unix:${socket}`);
    expect(await plugin.dispense().execute('a')).toBe('<a>');
    parent.child.kill('SIGKILL');
    await untilGone(Number(pid));
  });

  test('once detached it outlives its host, and works for the next one', async () => {
    const source = `
      import { launch } from '@outrigger/host';
      const plugin = await launch(JSON.parse(process.argv[1]));
      console.log(JSON.stringify(await plugin.detach()));`;
    const first = await runNode(['--input-type=module', '-e', source, JSON.stringify(command())], {
      cwd: import.meta.dirname,
    }).done;
    const detached = JSON.parse(first.stdout);
    killAfterTest(detached.pid);
    const { logger, find } = capturedLog();
    const plugin = await connected(detached, { logger, services: peerServices() });
    // Long enough for a watch on the parent to have noticed.
    const since = Date.now();
    await until(
      async () => (await plugin.dispense(Probe).relay(GREET_HOST)) === 'Hi, Ada' && Date.now() - since > 1500,
    );
    await plugin.dispense(Probe).say('still here');
    await find('printed still here');
    await plugin.close();
    await untilGone(detached.pid);
  });
});
