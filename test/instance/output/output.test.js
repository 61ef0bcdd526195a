import { PassThrough, Readable } from 'node:stream';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { LineSplitter, MAX_LINE_LENGTH } from '../../../dist/instance/output/lines.js';
import { hostProgram } from '../../support/files.js';
import { capturedLog, fromSource, launched } from '../../support/hosting.js';
import { runNode } from '../../support/processes.js';
import { TALKER } from './output.support.js';

async function recordsOf(code) {
  const log = capturedLog();
  const plugin = await launched({ ...fromSource(TALKER), logger: log.logger });
  await plugin.dispense().execute(code);
  await plugin.close();
  return log.records;
}
const onStderr = (lines) => recordsOf(`process.stderr.write(${JSON.stringify(lines.join('\n'))})`);

test("each line is logged once, with the plugin's name and the line's level", async () => {
  expect(await recordsOf('console.log("out")')).toMatchObject([{ plugin: 'talker', level: 'info', msg: 'out' }]);
  expect(await recordsOf('ctx.log.debug({ n: 1n }, "own")')).toMatchObject([{ level: 'debug', msg: 'own', n: '1' }]);
  const records = await onStderr([
    'plain',
    '[TRACE] text',
    '{"level":50,"msg":"pino"}',
    '\x1b[2J',
    'panic: oh',
    'trace',
  ]);
  expect(records.map(({ level, msg }) => `${level} ${msg}`)).toEqual([
    'warn plain',
    'trace text',
    'error pino',
    'warn \\u001b[2J',
    'error panic: oh',
    'error trace',
  ]);
});

test("JSON of any shape is logged, and cannot pass as another plugin's", async () => {
  const odd = [
    'null',
    '[1]',
    '{"@level":5,"@message":{}}',
    `{"msg":"deep","a":${'['.repeat(9000)}${']'.repeat(9000)}}`,
  ];
  const forged = '{"@level":"info","@message":"m","plugin":"other","level":"fatal","__proto__":{"x":1},"valueOf":2}';
  const records = await onStderr([forged, ...odd]);
  expect(records.map(({ plugin }) => plugin)).toEqual(Array(5).fill('talker'));
  expect(records[0]).toMatchObject({ level: 'info', _plugin: 'other', ___proto__: { x: 1 }, _valueOf: 2 });
});

test('by default warnings go to stderr and nothing to stdout, and OUTRIGGER_LOG changes the level', async () => {
  const program = hostProgram(`
    const plugin = await outrigger.launch(${JSON.stringify(fromSource(TALKER))});
    await plugin.dispense().execute('console.log("minor"); console.error("major")');
    await plugin.close();`);
  const runWith = (level) => runNode([program], { env: { ...process.env, OUTRIGGER_LOG: level } }).done;
  const [quiet, talkative] = await Promise.all([runWith(undefined), runWith('info')]);
  expect(quiet.stdout + talkative.stdout).toBe('');
  expect(JSON.parse(quiet.stderr)).toMatchObject({ level: 40, plugin: 'talker', msg: 'major' });
  expect(talkative.stderr).toContain('minor');
});

test('stdin is given on request, and a raw sink gets the bytes after the handshake', async () => {
  const stdout = new PassThrough();
  const source = `await serve({ name: 'cat', async execute() { for await (const c of process.stdin) process.stdout.write(c); return ''; } });`;
  const plugin = await launched({ ...fromSource(source), stdin: Readable.from([Buffer.of(255, 0, 10)]), stdout });
  await plugin.dispense().execute('');
  await plugin.close();
  expect(stdout.read()).toEqual(Buffer.of(255, 0, 10));
});

test('lines are found wherever the chunks are cut, and a long one comes whole in pieces', () => {
  const split = (bytes, size) => {
    const lines = [];
    const splitter = new LineSplitter((line) => lines.push(line));
    for (let start = 0; start < bytes.length; start += size) splitter.push(bytes.subarray(start, start + size));
    splitter.end();
    return lines;
  };
  fc.assert(
    fc.property(
      fc.array(fc.string({ unit: 'grapheme' })),
      fc.constantFrom('\n', '\r\n'),
      fc.integer({ min: 1, max: 9 }),
      (lines, end, size) => {
        expect(split(Buffer.from(lines.map((line) => line + end).join('')), size)).toEqual(lines);
      },
    ),
  );
  const long = `a${'😀'.repeat(MAX_LINE_LENGTH)}`;
  const pieces = split(Buffer.from(long), 65_536);
  expect(pieces.join('')).toBe(long);
  expect(pieces.every((piece) => piece.isWellFormed() && piece.length <= MAX_LINE_LENGTH)).toBe(true);
});
