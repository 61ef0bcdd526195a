import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { application } from '../support/application.js';
import { folder } from '../support/files.js';
import { runNode } from '../support/processes.js';
import { load, RELEASES, TODAY } from './support/builds.js';
import { declarationsOf } from './support/declarations.js';
import { follow, membersOf, uncovered } from './support/graphs.js';
import { casesOf, expectAccepted, located } from './support/option-trials.js';
import { definitionSamples, hostSamples, testKitSamples } from './support/samples.js';

const { connect, createHost, install, launch, uninstall } = load(TODAY);
const { testPlugin } = load(TODAY, '@outrigger/sdk/testing');
const signal = AbortSignal.abort();

// exports.test.js shows that each option is still declared. These tests show that it is still accepted.
describe.each(RELEASES)('the options of $name', (release) => {
  const declared = (specifier, ...steps) => follow(declarationsOf(release, [specifier])[specifier], ...steps);
  const definitionsOf = (node) => casesOf(node, definitionSamples()).map((keys) => ({ name: 'sample', ...keys }));

  test.each([
    ['launch', 0, (dir, options) => launch({ command: join(dir, 'absent'), signal, ...options })],
    ['connect', 1, (dir, options) => connect(`unix:${join(dir, 'absent')}`, { signal, ...options })],
    ['install', 1, (dir, options) => install(join(dir, 'absent'), { dir, ...options })],
    ['uninstall', 1, (dir, options) => uninstall('absent', { dir, ...options })],
  ])('%s takes each', async (name, position, attempt) => {
    const node = declared('@outrigger/host', ` ${name}`, `(${position})`);
    const dir = folder();
    await expectAccepted(node, casesOf(node, await hostSamples()), (options) => attempt(dir, options));
  });

  test('createHost takes each, for the host, for an entry of plugins and for a built-in', async () => {
    const node = declared('@outrigger/host', ' createHost', '(0)');
    const samples = await hostSamples();
    const entries = casesOf(follow(node, '.plugins', '[key]'), samples);
    const cases = casesOf(node, {
      ...samples,
      plugins: entries.map((entry) => ({ sample: located(entry, { path: samples.path[0] }, samples.url[0]) })),
      builtins: definitionsOf(follow(node, '.builtins', '[]')).map((definition) => [definition]),
    });
    await expectAccepted(node, cases, (options) => createHost({ signal, ...options }));
  });

  test('host.load takes each', async () => {
    const node = declared('@outrigger/host', ' type Host', '.load', '(0)');
    const samples = await hostSamples();
    await expectAccepted(node, casesOf(node, samples), async (options) => {
      const host = await createHost();
      await host.load(located(options, { path: samples.path[0] }, samples.url[0])).finally(() => host.close());
    });
  });

  test('testPlugin takes each', async () => {
    const node = declared('@outrigger/sdk/testing', ' testPlugin', '(1)');
    const definition = { name: 'sample', settings: definitionSamples().settings[0] };
    await expectAccepted(node, casesOf(node, testKitSamples()), (options) => testPlugin(definition, options));
  });

  test('a definition may have each key of serve', async () => {
    const node = declared('@outrigger/sdk', ' serve', '(0)');
    const definitions = definitionsOf(node);
    expect(uncovered(node, definitions), 'released keys that have no value in samples.js').toEqual([]);
    for (const definition of definitions) await (await testPlugin(definition)).close();
  });

  // A definition may have members of its own, so a key that is gone would be ignored rather than refused.
  test('serve still reads each key: it refuses a wrong value', async () => {
    const keys = membersOf(declared('@outrigger/sdk', ' serve', '(0)'));
    expect(keys).toContain('execute');
    const cwd = application(TODAY.root, {
      'main.js': `import { serve } from '@outrigger/sdk';
for (const key of process.argv.slice(2)) {
  await serve({ name: 'sample', [key]: Symbol() }).catch((error) => console.log(key, error.code));
}`,
    });
    const { stdout } = await runNode(['main.js', ...keys], { cwd }).done;
    expect(stdout.trimEnd().split('\n')).toEqual(keys.map((key) => `${key} INVALID_CONFIG`));
  });
});
