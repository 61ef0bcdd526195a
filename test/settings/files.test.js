import { join } from 'node:path';
import { inspect } from 'node:util';
import { createHost, Execute } from '@outrigger/host';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { parseSetting } from '../../dist/cli/values.js';
import { Secrets } from '../../dist/instance/output/secrets.js';
import { folder, put } from '../support/files.js';
import { hosted } from '../support/hosting.js';
import { failure } from '../support/waiting.js';

function refuse(text) {
  throw new Error(`cannot use ${text}`);
}

const secret = z.string().meta({ secret: true });
const Settings = z.object({
  seed: z.number().optional(),
  id: z.string().optional(),
  db: z.object({ pw: secret }).optional(),
  url: secret.transform(refuse).optional(),
  retry: z.object({ times: z.int().default(3) }).default({}),
});
const builtins = [{ name: 'p', settings: Settings, execute: (_input, ctx) => JSON.stringify(ctx.settings(Settings)) }];
const withFile = (settings) => ({
  builtins,
  config: put(join(folder(), 'host.yaml'), `plugins:\n  p:\n    settings:\n      ${settings}\n`),
});

test('an integer that would be rounded is refused as a number, and kept as text', async () => {
  const digits = '1234567890123456789';
  for (const settings of [`seed: ${digits}`, `{ id: &n ${digits}, seed: *n }`, `<<: { seed: ${digits} }`]) {
    const { problems } = await hosted(withFile(settings));
    expect(problems[0].error.message).toMatch(/host\.yaml:\d: seed has too many digits/);
  }
  expect(() => parseSetting(`ids=[${digits}]`)).toThrow('too many digits');
  expect((await hosted(withFile(`id: ${digits}`))).settings('p').id).toBe(digits);
  expect([parseSetting(`id=${digits}`), parseSetting('n=1e21')]).toEqual([{ id: digits }, { n: 1e21 }]);
});

test('a secret that YAML takes for a tag, or for a part of its key, is in no error', async () => {
  const tag = await failure(createHost(withFile('db: { pw: !hunter22 }')));
  const [{ error: glued }] = (await hosted(withFile('db: {pw:hunter22}'))).problems;
  expect(tag.message).toContain('begins with ! must be in quotes');
  expect(glued.message).toContain('"db.pw:…". A key must be followed by a colon and a space');
  const escaped = await failure(createHost(withFile('db: { pw: "C:\\Uhunter22" }')));
  expect(inspect([tag, glued, escaped], { depth: 9 })).not.toContain('hunter22');
});

test("a transform that throws does not show a step's secret", async () => {
  const host = await hosted({ builtins });
  const error = await failure(
    host.chain(Execute, { plugins: [{ plugin: 'p', settings: { url: 'hunter22' } }] }).execute(''),
  );
  expect(error.message).toContain('cannot use [secret]');
  expect(inspect(error)).not.toContain('hunter22');
});

test('a secret is found in JSON, whichever characters the writer escapes, also in JSON inside JSON', () => {
  const hex = (character) => character.charCodeAt(0).toString(16).padStart(4, '0');
  const writers = [
    (json) => json.replace(/[^ -~]/g, (character) => `\\u${hex(character)}`),
    (json) => json.replace(/[<>&]/g, (character) => `\\u${hex(character)}`),
    (json) => json.replace(/[^ -~]|[<>&+']/g, (character) => `\\u${hex(character).toUpperCase()}`),
    (json) => json.replaceAll('/', '\\/'),
  ];
  const anySecret = fc.string({ unit: fc.constantFrom(...'ä😀<&+/\\"\'u0'), minLength: 4, maxLength: 10 });
  fc.assert(
    fc.property(anySecret, fc.constantFrom(...writers), (inner, write) => {
      const secret = `p${inner}q`;
      const secrets = new Secrets();
      secrets.set('plugin', [secret]);
      const once = write(JSON.stringify({ secret, other: 'é<' }));
      expect(JSON.parse(secrets.redact(once))).toEqual({ secret: '[secret]', other: 'é<' });
      const twice = write(JSON.stringify(once));
      expect(JSON.parse(JSON.parse(secrets.redact(twice)))).toEqual({ secret: '[secret]', other: 'é<' });
    }),
  );
});

test.each(['a\\b"c', '\'"`\\pass'])('the secret %s is found as console.log writes it', (text) => {
  const secrets = new Secrets();
  secrets.set('plugin', [text]);
  expect(secrets.redact(inspect({ text }))).toBe("{ text: '[secret]' }");
  expect(JSON.parse(secrets.redact(JSON.stringify(inspect({ text }))))).toBe("{ text: '[secret]' }");
});

test('a default object is shown as parse gives it, and passing it back changes nothing', async () => {
  const host = await hosted({ builtins });
  expect(host.settings('p')).toEqual({ retry: {} });
  await host.configure('p', host.settings('p'));
  expect(await host.get('p').execute('')).toBe('{"retry":{}}');
});
