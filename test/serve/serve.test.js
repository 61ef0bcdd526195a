import { readdirSync, statSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { implement, launch } from '@outrigger/host';
import { serve } from '@outrigger/sdk';
import { expect, test } from 'vitest';
import { Lab, Notes } from '../fixtures/contracts.js';
import { labHandlers } from '../fixtures/lab-handlers.js';
import { folder } from '../support/files.js';
import { fromFixture, fromSource, launched } from '../support/hosting.js';
import { failure } from '../support/waiting.js';

test('a class instance is served with its own this', async () => {
  const source = fromSource(
    `await serve(new (class { name = 'counter'; #n = 0; execute() { return String(++this.#n); } })());`,
  );
  const client = (await launched(source)).dispense();
  expect([client.name, await client.execute(''), await client.execute('')]).toEqual(['counter', '1', '2']);
});

test.each([
  [{}, 'it needs an object with a name'],
  [{ name: 'a/b' }, 'name must be a string of 1 to 128'],
  [{ name: 'a', provides: [Notes] }, 'results of implement()'],
  [{ name: 'a', exectue() {} }, 'Did you mean "execute"?'],
  [{ name: 'a', handshake: { cookiekey: 'A' } }, 'Did you mean "cookieKey"?'],
])('a wrong definition is refused: case %#', async (definition, text) => {
  expect(await failure(serve(definition))).toMatchObject({
    code: 'INVALID_CONFIG',
    message: expect.stringContaining(text),
  });
});

test('the highest version in common is served, with its own contracts', async () => {
  const source = fromSource(`const of = (n) => [sdk.implement(contracts.Notes, { add: () => 'v' + n })];
    await serve({ name: 'p', versions: { 2: of(2), 3: of(3), 5: of(5) } });`);
  const plugin = await launched({ ...source, handshake: { protocolVersion: [1, 3, 2, 4] } });
  expect([plugin.info.protocolVersion, await plugin.dispense(Notes).add('')]).toEqual([3, 'v3']);
  expect((await failure(launch(source))).message).toContain('version 2, and the host speaks 1');
});

test('one program serves the plugin that its first argument names', async () => {
  const { command, args } = fromSource(`await sdk.serveOneOf({ a: { name: 'A' }, b: { name: 'B' } });`);
  expect((await launched({ command, args: [...args, 'b'] })).info.name).toBe('B');
  expect((await failure(launch({ command, args }))).stderr).toContain('must be one of "a", "b"');
});

test('TCP keeps to the port range, in both directions', async () => {
  const ports = [];
  const note = (address) => {
    ports.push(Number(address.address.split(':')[1]));
    return address;
  };
  const plugin = await launched({
    ...fromFixture('relay.js'),
    env: { LAB_NETWORK: 'tcp' },
    portRange: { min: 21_700, max: 21_799 },
    services: [implement(Lab, labHandlers())],
    runner: async (spec, spawn) => ({ ...(await spawn(spec)), toHost: note, toPlugin: note }),
  });
  expect(await plugin.dispense(Lab).echo(1)).toBe(1);
  expect(ports.map((port) => Math.floor(port / 100))).toEqual([217, 217]);
});

test('a runner translates addresses that only the plugin can use', async () => {
  const cwd = folder();
  const runner = async (spec, spawn) => {
    symlinkSync(spec.socketDir, join(cwd, 'inside'));
    const moved = (from, to) => (at) => ({ ...at, address: at.address.replace(from, to) });
    const running = await spawn({ ...spec, cwd, env: { ...spec.env, PLUGIN_UNIX_SOCKET_DIR: 'inside' } });
    return { ...running, toHost: moved('inside', spec.socketDir), toPlugin: moved(spec.socketDir, 'inside') };
  };
  const plugin = await launched({ ...fromFixture('relay.js'), services: [implement(Lab, labHandlers())], runner });
  expect(await plugin.dispense(Lab).echo(1)).toBe(1);
});

test('socketGroup opens the directory and the socket to that group', async () => {
  const socketDir = folder();
  await launched({ ...fromFixture('lab.js'), socketDir, socketGroup: process.getgid() });
  const modes = readdirSync(socketDir, { recursive: true }).map((name) => statSync(join(socketDir, name)).mode & 0o777);
  expect(modes).toEqual([0o770, 0o660]);
});
