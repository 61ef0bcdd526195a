import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readManifest } from '../../src/host/manifest.ts';
import { folder } from '../support/files.js';
import { failure } from '../support/waiting.js';

const read = (content, name = 'plugin.yaml') => readManifest([join(folder({ [name]: content }), name)]);
const YAML = 'name: Café\nversion: 1.10\ncommand: [node, index.js, 08]\nhandshake:\n';

test.each([
  ['as it is', YAML],
  ['with a byte-order mark and CRLF', `\ufeff${YAML.replaceAll('\n', '\r\n')}`],
  ['in UTF-16', Buffer.from(`\ufeff${YAML}`, 'utf16le')],
  ['in big-endian UTF-16 without a mark', Buffer.from(YAML, 'utf16le').swap16()],
  ['with the command as one string', YAML.replace(/\[.*\]/, 'node  index.js 08')],
])('a manifest reads the same %s', async (_how, content) => {
  expect(await read(content)).toEqual({ name: 'Café', version: '1.10', command: ['node', 'index.js', '08'] });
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
