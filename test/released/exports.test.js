import { createRequire } from 'node:module';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { application } from '../support/application.js';
import { load, RELEASES, TODAY } from './support/builds.js';
import { declarationsOf } from './support/declarations.js';
import { compare } from './support/graphs.js';
import { exportsOf, modulesOf } from './support/packages.js';

const kindsOf = (module) => Object.fromEntries(Object.entries(module).map(([name, value]) => [name, typeof value]));

describe.each(RELEASES)('the exports of $name', (release) => {
  const modules = modulesOf(release);

  test('each entry of both packages is still found, the .proto files and the schemas too', () => {
    const specifiers = exportsOf(release).map(({ specifier }) => specifier);
    expect(specifiers).toContain('@outrigger/sdk/proto/outrigger/v1/plugin.proto');
    expect(modules).toEqual(expect.arrayContaining(['@outrigger/host', '@outrigger/sdk']));
    const { resolve } = createRequire(join(application(TODAY.root), 'package.json'));
    for (const specifier of specifiers) expect.soft(() => resolve(specifier), specifier).not.toThrow();
  });

  test.each(modules)('%s still has each value', (specifier) => {
    const released = kindsOf(load(release, specifier));
    expect(released).not.toEqual({});
    expect(kindsOf(load(TODAY, specifier))).toMatchObject(released);
  });

  test('no type, member, argument, option or error code has gone from the declarations', () => {
    const { kept, gone } = compare(declarationsOf(release, modules), declarationsOf(TODAY, modules));
    expect(gone).toEqual([]);
    // The walk has reached each kind of part.
    for (const sample of [
      /type Host\.reload$/,
      /\.restart\.maxRestarts$/,
      / = "DAMAGED_FILE"$/,
      /\.pick\(1\)\.route$/,
    ]) {
      expect(kept).toContainEqual(expect.stringMatching(sample));
    }
  });
});
