import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { RELEASES, TODAY } from '../support/builds.js';
import { hostSide, programsOn } from '../support/sides.js';

// file-keys.test.js shows that each key is still accepted. These tests show that a file still means the same.

const HOST_FILE = `configVersion: 1
dirs: [../plugins]
stateDir: state
hostVersion: 2.3.0
services: [files]
inheritEnv: [PATH]
env: { PROBE_SHARED: from the top, PROBE_OWN: from the top }
maxMessageBytes: 100000
pipelines:
  greet: [found, { plugin: commanded, settings: { greeting: Oh } }]
plugins:
  found:
    instances: 2
    env: { PROBE_OWN: from the entry }
    settings: { greeting: Ahoy, token: hunter2, limits: { depth: 4 } }
    grants:
      paths: [{ path: data, allow: [read] }]
      services: [outrigger.v1.Events]
    path: ../plugins/found
  commanded: { command: [node, ../probe.js, --flag], priority: 9, autoMtls: true }
  replaced: { path: ../probe.js, override: true, lazy: true }
  legacy: { path: absent.js, enabled: false }
  tampered: { path: ../calls.js, sha256: ${'a'.repeat(64)} }
`;

const PLUGINS = {
  'plugins/found/plugin.yaml': `name: found
command: node ../../probe.js
capabilities:
  paths: [{ path: ../../etc/data, allow: [read] }]
`,
  'plugins/old/plugin.yaml': 'command: node ../../probe.js\nhostVersion: ^1\n',
  'etc/data/note': '',
};

/** All that a host shows of the file's effects. */
async function observe(build, config) {
  const { createHost, Calls, Execute, Probe } = hostSide(build);
  const host = await createHost({ config, builtins: [{ name: 'replaced', execute: () => 'the built-in' }] });
  const states = Object.fromEntries(host.list().map(({ name, state, pids }) => [name, [state, pids.length]]));
  const plugins = {};
  for (const { name } of host.list()) {
    const probe = host.get(name, Probe);
    const { env, args, cwd } = await probe.surroundings();
    const variables = [env.PROBE_SHARED, env.PROBE_OWN, 'PATH' in env, 'OUTRIGGER_LOG' in env];
    const { missingGrants } = host.describe(name);
    plugins[name] = { variables, args, cwd, settings: await probe.settings(), missing: missingGrants.length };
  }
  await host.get('found', Probe).set(['key', 1]);
  const stateDir = join(config, '../state');
  const observed = {
    states,
    plugins,
    problems: host.problems.map(({ path, error }) => [path, error.code]),
    order: host.list(Execute).map(({ name }) => name),
    piped: await host.chain(Execute, { pipeline: 'greet' }).execute('World'),
    tooLarge: await host
      .get('found', Calls)
      .length('x'.repeat(200_000))
      .catch(({ code }) => code),
    hasState: readdirSync(stateDir).length > 0,
  };
  await host.close();
  rmSync(stateDir, { recursive: true });
  return observed;
}

describe.each(RELEASES)("a host's file that $name accepts", (release) => {
  test.each([
    ['host.yaml', HOST_FILE],
    ['host.json', JSON.stringify(parse(HOST_FILE))],
  ])('means the same today: %s', async (name, content) => {
    const config = join(programsOn(release, { ...PLUGINS, [`etc/${name}`]: content }), 'etc', name);
    const released = await observe(release, config);
    expect(released).toMatchObject({ piped: 'Oh, Ahoy, World!!', tooLarge: 'TOO_LARGE', hasState: true });
    expect(Object.keys(released.plugins)).toEqual(['commanded', 'found', 'replaced']);
    expect(released.problems.map(([, code]) => code).sort()).toEqual(['CHECKSUM_MISMATCH', 'VERSION_MISMATCH']);
    expect(await observe(TODAY, config)).toEqual(released);
  });
});
