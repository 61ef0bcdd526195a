import { implement } from '@outrigger/host';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { Notes } from '../fixtures/contracts.js';
import { answering, folder, hostProgram } from '../support/files.js';
import { hosted } from '../support/hosting.js';
import { runNode } from '../support/processes.js';
import { failure } from '../support/waiting.js';

// test/support/paths.js runs the whole call suite on a built-in too.

const greeter = { name: 'greeter', execute: () => 'built in' };

test('a built-in is listed and called like any plugin, with settings, hooks and host services', async () => {
  const hooks = [];
  const Settings = z.object({ word: z.string().default('hello') });
  class Plugin {
    name = 'b';
    version = '1.0.0';
    settings = Settings;
    start = () => hooks.push('start');
    stop = () => hooks.push('stop');
    execute = (_input, ctx) => ctx.host(Notes).add(ctx.settings(Settings).word);
  }
  const services = [implement(Notes, { add: (text, ctx) => `${ctx.plugin}: ${text}` })];
  const host = await hosted({ builtins: [new Plugin()], services, instances: 3 });
  expect(host.list()).toEqual([
    { name: 'b', version: '1.0.0', state: 'running', pids: [], contracts: ['outrigger.v1.Plugin'], path: 'builtin:b' },
  ]);
  await host.configure('b', { word: 'bye' });
  expect(await host.get('b').execute('')).toBe('b: bye');
  expect((await failure(host.reload('b'))).message).toContain('is a built-in');
  await host.close();
  expect(hooks).toEqual(['start', 'stop']);
});

test('an external plugin takes the place of a built-in only if the configuration says so', async () => {
  const options = { builtins: [greeter], dirs: [folder({ 'g.mjs': answering('greeter', '"external"') })] };
  const kept = await hosted(options);
  expect(await kept.get('greeter').execute('')).toBe('built in');
  expect(kept.problems[0].error.message).toContain('set plugins.greeter.override');
  const replaced = await hosted({ ...options, plugins: { greeter: { override: true } } });
  expect([await replaced.get('greeter').execute(''), replaced.problems]).toEqual(['external', []]);
  const lacking = await hosted({ builtins: [greeter], plugins: { greeter: { override: true } } });
  expect(lacking.problems[0].error.message).toContain('no plugin is named "greeter"');
});

test('a wrong definition fails createHost, and a stop hook that hangs does not hang close', async () => {
  expect((await failure(hosted({ builtins: [{ name: 'b', execute: 1 }] }))).message).toContain(
    'builtins.0 is not a plugin definition: execute must be a function.',
  );
  const host = await hosted({ builtins: [{ name: 'b', stop: () => new Promise(() => {}) }], shutdownGraceMs: 50 });
  await host.close();
  expect(host.list()).toEqual([]);
});

test('state, events and built-ins do not keep an idle host alive', async () => {
  const program = hostProgram(`const host = await outrigger.createHost({
  stateDir: ${JSON.stringify(folder())}, dirs: [${JSON.stringify(folder({ 'a.mjs': answering('a') }))}],
  builtins: [{ name: 'b', execute: (_, ctx) => ctx.state.keys().then(() => 'done') }] });
console.log(await host.chain(outrigger.Execute).execute(''));`);
  expect(await runNode([program]).done).toMatchObject({ exitCode: 0, stdout: 'done\n' });
});
