import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { folder, put } from '../support/files.js';
import { load, RELEASES, TODAY } from './support/builds.js';
import { compare, follow } from './support/graphs.js';
import { schemaOf } from './support/json-schemas.js';
import { casesOf, expectAccepted, located } from './support/option-trials.js';
import { fileSamples } from './support/samples.js';

const { createHost } = load(TODAY);

describe.each(RELEASES)('the file keys of $name', (release) => {
  test.each(['plugin', 'host'])('%s.schema.json still has each', (kind) => {
    const { kept, gone } = compare({ [kind]: schemaOf(release, kind) }, { [kind]: schemaOf(TODAY, kind) });
    expect(gone).toEqual([]);
    expect(kept).toContain(`${kind}.restart.maxRestarts`);
  });

  test('a manifest may have each', async () => {
    const node = schemaOf(release, 'plugin');
    const samples = await fileSamples();
    const attempt = async (keys) => {
      const manifest = located(keys, { command: './absent' }, samples.url[0]);
      const host = await createHost();
      await host.load(folder({ 'plugin.json': JSON.stringify(manifest) })).finally(() => host.close());
    };
    await expectAccepted(node, casesOf(node, samples), attempt, 'INVALID_MANIFEST');
  });

  test("the host's file may have each, at the top and in an entry of plugins", async () => {
    const node = schemaOf(release, 'host');
    const samples = await fileSamples();
    const plugins = casesOf(follow(node, '.plugins', '[key]'), samples).map((entry) => ({
      sample: located(entry, { path: samples.path[0] }, samples.url[0]),
    }));
    const path = join(folder(), 'host.json');
    await expectAccepted(node, casesOf(node, { ...samples, plugins }), (keys) =>
      createHost({ config: put(path, JSON.stringify(keys)), signal: AbortSignal.abort() }),
    );
  });
});
