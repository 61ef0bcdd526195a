import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readManifest } from '../../../dist/host/spec/manifest.js';
import { folder, put } from '../../support/files.js';
import { failure } from '../../support/waiting.js';

const read = (content, name = 'plugin.yaml') => readManifest([join(folder({ [name]: content }), name)]);
const YAML = 'name: Café\nversion: 1.10\ncommand: [node, index.js, 08]\nhandshake:\n';

test.each([
  ['as it is', YAML],
  ['with a byte-order mark and CRLF', `\ufeff${YAML.replaceAll('\n', '\r\n')}`],
  ['in UTF-16', Buffer.from(`\ufeff${YAML}`, 'utf16le')],
  ['in big-endian UTF-16 without a mark', Buffer.from(YAML, 'utf16le').swap16()],
  ['with the command as one string', YAML.replace(/\[.*\]/, 'node  index.js 08')],
])('a manifest reads the same %s', async (_how, content) => {
  expect(await read(content)).toEqual({
    about: { version: '1.10' },
    options: { name: 'Café', command: 'node', args: ['index.js', '08'] },
  });
});

test.each([
  [':2: there is no key "nmae". Did you mean "name"?', 'command: [a]\nnmae: b'],
  [':3: there is no key "restart.maxRestart". Did you mean "maxRestarts"?', 'command: [a]\nrestart:\n  maxRestart: 1'],
  [':1: command is not read by a shell', 'command: node "my plugin.js"'],
  [':2: the key "command" is given twice', 'command: [a]\ncommand: [b]'],
  [':2: the text is not UTF-8', Buffer.from('command: [a]\nname: Café', 'latin1')],
  [': command is missing', 'name: a'],
  [': it is empty', ''],
  [': it has 1048577 bytes', '#'.repeat(2 ** 20 + 1)],
  [':2: it has more than 100 aliases', `a: &a [x]\nb: [${'*a,'.repeat(101)}]`],
])('a mistake is reported as plugin.yaml%s', async (text, content) => {
  expect(await failure(read(content))).toMatchObject({
    code: 'INVALID_MANIFEST',
    message: expect.stringContaining(`plugin.yaml${text}`),
  });
});

const LAUGHS = ['a0: &a0 [x, x]', ...Array.from({ length: 30 }, (_, n) => `a${n + 1}: &a${n + 1} [*a${n}, *a${n}]`)];

test.each([
  [': its aliases would make it too large', LAUGHS.join('\n')],
  [':2: an alias is inside the value that it refers to', 'command: [a]\nmetadata: &m { self: *m }'],
  [':1: this is not valid YAML: it has a Markdown fence', '```yaml\ncommand: [a]\n```'],
  [':1: this is not valid YAML: it has a no-break or other special space', 'name:\u00a0a\ncommand: [a]'],
  [':1: it has a no-break or other special space', 'command:\u00a0a'],
  [
    ':2: this is not valid YAML: a value that begins with >, |, * or @ must be in quotes',
    'command: [a]\nhostVersion: >=1.2',
  ],
  [':2: shutdownGraceMs must be at most 60000', 'command: [a]\nshutdownGraceMs: 999999999'],
  [':2: sandbox can be set only by the application', 'command: [a]\nsandbox: false'],
  [': it has more than 20000 lines and items', `command: [${'a,'.repeat(20_000)}]`],
  [':2: args goes in command', 'command: a\nargs: [b]'],
  [':1: command is not read by a shell. Put the variables under env', 'command: A=1 a'],
  [':2: hostVersion must be a range', 'command: [a]\nhostVersion: newest'],
  [':3: needs.b must be a range', 'command: [a]\nneeds:\n  b: newest'],
  [
    ':2: there is no key "colour". The valid names are: $schema, manifestVersion, name, command,',
    'command: [a]\ncolour: red',
  ],
  [
    ':2: manifestVersion must be the number 1. A higher version needs a newer release',
    'command: [a]\nmanifestVersion: 2',
  ],
  [':2: protocol must be "grpc" or "command" or "jsonrpc" or "http"', 'command: [a]\nprotocol: soap'],
  [':2: url is for a service that runs by itself', 'command: [a]\nurl: http://127.0.0.1:1'],
  [':3: licence is another spelling', 'command: [a]\nlicense: MIT\nlicence: MIT'],
])('a slip is reported as plugin.yaml%s', async (text, content) => {
  expect((await failure(read(content))).message).toContain(`plugin.yaml${text}`);
});

test('every key is read, and numbers are text where text is wanted', async () => {
  const manifest = await read(`$schema: ./x.json
manifestVersion: 1
name: acme.store
version: 2.10
description: Keeps things.
author: 37
licence: MIT
metadata: { tags: [a], weight: 1.5 }
command: ./store
env: { PORT: 080 }
hostVersion: 2.10
provides: [example.Kv]
needs: { disk: 1.10 }
instances: 2`);
  expect(manifest).toEqual({
    about: {
      version: '2.10',
      description: 'Keeps things.',
      author: '37',
      license: 'MIT',
      metadata: { tags: ['a'], weight: 1.5 },
      hostVersion: '2.10',
    },
    options: {
      name: 'acme.store',
      command: './store',
      args: [],
      env: { PORT: '080' },
      provides: ['example.Kv'],
      needs: { disk: '1.10' },
      instances: 2,
    },
  });
});

test('any text gives a manifest or an error that names the file', async () => {
  const piece = fc.constantFrom(
    'command',
    'needs',
    'env',
    'a',
    ': ',
    '\n',
    '  ',
    '- ',
    '[',
    ']',
    '{',
    '}',
    '&a ',
    '*a',
    '<<',
    '1.0',
    '"',
    '~',
    ',',
  );
  const path = join(folder(), 'plugin.yaml');
  await fc.assert(
    fc.asyncProperty(fc.array(piece, { maxLength: 14 }), async (pieces) => {
      const outcome = await readManifest([put(path, pieces.join(''))]).catch((error) => error);
      if (outcome instanceof Error) expect(outcome).toMatchObject({ code: 'INVALID_MANIFEST', details: { path } });
      else expect(outcome.options.command).toEqual(expect.any(String));
    }),
  );
});
