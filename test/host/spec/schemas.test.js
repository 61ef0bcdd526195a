import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { z } from 'zod';
import { folder, ROOT } from '../../support/files.js';
import { runNode } from '../../support/processes.js';

const read = (...path) => parse(readFileSync(join(...path), 'utf8'));
const accepts = (name, value) => z.fromJSONSchema(read(ROOT, 'schemas', name)).safeParse(value).success;

test('the published schemas are those of today. `npm run schemas` writes them', async () => {
  const dir = folder();
  await runNode([join(ROOT, 'scripts', 'json-schemas.js'), dir]).done;
  expect(readdirSync(dir)).toEqual(readdirSync(join(ROOT, 'schemas')));
  for (const name of readdirSync(dir)) expect(read(ROOT, 'schemas', name)).toEqual(read(dir, name));
});

test('they accept the examples, and refuse what the host refuses', () => {
  expect(accepts('host.schema.json', read(ROOT, 'examples/logs/host.yaml'))).toBe(true);
  expect(accepts('host.schema.json', { plugins: { a: { enabled: 'no' } } })).toBe(false);
  expect(accepts('plugin.schema.json', read(ROOT, 'examples/logs/plugins/tail/plugin.yaml'))).toBe(true);
  expect(accepts('plugin.schema.json', { command: 'a b', env: { A: 'b' } })).toBe(true);
  expect(accepts('plugin.schema.json', { command: [] })).toBe(false);
  expect(accepts('plugin.schema.json', { command: 'a', instances: 0 })).toBe(false);
});
