import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { RELEASES, TODAY } from '../support/builds.js';
import { httpService } from '../support/http-service.js';
import { hostSide, programsOn } from '../support/sides.js';

// file-keys.test.js shows that each key is still accepted. These tests show that a file still means the same.

const FULL = `# A comment, an alias, a key with no value, and numbers that are text.
manifestVersion: 1
name: acme.probe
version: 1.10
description: >
  Folded
  text
author: &author Zoë
licence: MIT
metadata: { tags: [a, 1], owner: *author }
hostVersion: ^2
command: [node, ../../probe.js, two words, 0123]
env:
  PROBE_LEVEL: 1.50
  PROBE_HANDSHAKE: '{ "cookieKey": "ACME", "cookieValue": "yes", "protocolVersion": 3 }'
handshake: { cookieKey: ACME, cookieValue: 'yes', protocolVersion: [2, 3] }
capabilities:
  paths: [{ path: data, allow: [read, list], recursive: true }]
  network: ['api.example.invalid:443']
  commands: [git]
  services: [released.Calls]
needs: { store: ^1 }
provides: [released.Probe]
subscribes: [released.ping]
priority: 5
instances: 2
idleTimeoutMs:
`;
const MINIMAL = 'command: node ../../probe.js --flag\n';
const BYTE_ORDER_MARK = '\ufeff';

const FILES = [
  ['YAML', 'plugin.yaml', FULL],
  ['UTF-16 with CRLF', 'plugin.yml', Buffer.from(BYTE_ORDER_MARK + FULL.replaceAll('\n', '\r\n'), 'utf16le')],
  [
    'JSON',
    'plugin.json',
    JSON.stringify({ command: ['node', '../../probe.js'], license: 'MIT', needs: ['store'] }, null, '\t'),
  ],
  ['one line', 'plugin.yaml', BYTE_ORDER_MARK + MINIMAL],
];

/** All that a host shows of the plugin, and what the plugin's process was started with. */
async function observe(build, app) {
  const { createHost, Execute, Probe } = hostSide(build);
  const builtins = [{ name: 'store', version: '1.0.0', execute: String }];
  const host = await createHost({ dirs: [join(app, 'plugins')], hostVersion: '2.0.0', builtins });
  expect(host.problems).toEqual([]);
  const [{ name }] = host.list(Probe);
  const { env, args, cwd } = await host.get(name, Probe).surroundings();
  const { pids, missingGrants, ...details } = host.describe(name);
  const order = host.list(Execute).map((plugin) => plugin.name);
  await host.close();
  return { details, processes: pids.length, missing: missingGrants.length, order, level: env.PROBE_LEVEL, args, cwd };
}

describe.each(RELEASES)('a manifest that $name accepts', (release) => {
  test.each(FILES)('means the same today: %s', async (_form, name, content) => {
    const app = programsOn(release, { [`plugins/probe/${name}`]: content });
    const released = await observe(release, app);
    expect(released.cwd).toBe(join(app, 'plugins/probe'));
    expect(await observe(TODAY, app)).toMatchObject(released);
  });

  test('means the same today: each adapter, a lazy plugin, and a hostVersion that does not fit', async () => {
    const { url, requests } = await httpService();
    const app = programsOn(release, {
      'plugins/shout/plugin.yaml': 'protocol: command\ncommand: tr a-z A-Z\n',
      'plugins/web/plugin.yaml': `url: ${url}/api\nhealthUrl: ${url}/up\nheaders: { x-team: tools }\n`,
      'plugins/rpc/plugin.yaml': 'protocol: jsonrpc\ncommand: node main.js\n',
      'plugins/rpc/main.js': `import { createInterface } from 'node:readline';
for await (const line of createInterface({ input: process.stdin })) {
  console.log(JSON.stringify({ jsonrpc: '2.0', id: JSON.parse(line).id, result: 'answered' }));
}`,
      'plugins/lazy/plugin.yaml': `name: lazy\nlazy: true\n${MINIMAL}`,
      'plugins/old/plugin.yaml': `hostVersion: ^1\n${MINIMAL}`,
    });
    for (const build of [release, TODAY]) {
      requests.length = 0;
      const host = await hostSide(build).createHost({ dirs: [join(app, 'plugins')], hostVersion: '2.0.0' });
      expect(host.problems, build.name).toMatchObject([{ error: { code: 'VERSION_MISMATCH' } }]);
      expect(host.describe('lazy').state, build.name).toBe('idle');
      const answers = await Promise.all(['shout', 'web', 'rpc', 'lazy'].map((name) => host.get(name).execute('a')));
      expect(answers, build.name).toEqual(['A', 'ok', 'answered', 'Hello, a!']);
      const seen = requests.map(({ path, headers }) => `${path} ${headers['x-team']}`);
      expect(seen, build.name).toEqual(expect.arrayContaining(['/up tools', '/api/execute tools']));
      await host.close();
    }
  });
});
