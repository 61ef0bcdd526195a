import { describe, expect, test } from 'vitest';
import { folder } from '../../support/files.js';
import { VALUES } from '../programs/values.js';
import { RELEASES, TODAY } from '../support/builds.js';
import { hostSide, probeOn } from '../support/sides.js';

const STATE = { ...VALUES, 'a key/with "odd" signs é': 1, ['k'.repeat(256)]: 2, large: 'x'.repeat(500_000) };

async function open(build, name, stateDir) {
  const { createHost, Probe } = hostSide(build);
  const host = await createHost({ stateDir, plugins: { [name]: probeOn(build) } });
  return { host, probe: host.get(name, Probe) };
}

async function everythingIn(probe) {
  const keys = await probe.keys();
  return Object.fromEntries(await Promise.all(keys.map(async (key) => [key, await probe.get(key)])));
}

describe.each(RELEASES)('a state file of $name', (release) => {
  // The file's name is made from the plugin's, so it is part of the format.
  test.each([
    ['plain', 'probe'],
    ['long, with odd signs', `.Acme é+${'n'.repeat(80)}`],
  ])('opens whole, and stays whole after a write, for a name that is %s', async (_kind, name) => {
    const stateDir = folder();
    const before = await open(release, name, stateDir);
    for (const entry of Object.entries(STATE)) await before.probe.set(entry);
    await before.host.close();

    const { host, probe } = await open(TODAY, name, stateDir);
    expect(await everythingIn(probe)).toStrictEqual(STATE);
    await probe.set(['added', 1]);
    expect(await everythingIn(probe)).toStrictEqual({ ...STATE, added: 1 });
    expect(host.problems).toEqual([]);
  });
});
