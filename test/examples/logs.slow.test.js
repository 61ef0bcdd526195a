import { appendFileSync, cpSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { folder, put, ROOT } from '../support/files.js';
import { runNode } from '../support/processes.js';
import { until } from '../support/waiting.js';

const PATIENCE_MS = 120_000;

const line = (level, text) => `2024-01-31T12:00:00Z ${level} ${text}\n`;
const textsOf = (stdout) =>
  stdout
    .trim()
    .split('\n')
    .map((json) => JSON.parse(json).text);

function copyOfExample() {
  const dir = folder({ 'package.json': '{ "type": "module" }' });
  cpSync(join(ROOT, 'examples', 'logs'), dir, { recursive: true, filter: (path) => !/\.(state|log)$/.test(path) });
  // A stop waits this long for the batch in hand, which takes more than the default on a busy machine.
  appendFileSync(join(dir, 'host.yaml'), `shutdownGraceMs: ${PATIENCE_MS}\n`);
  for (const name of ['zod', 'tsx', '@outrigger/sdk', '@outrigger/host']) {
    put(join(dir, 'node_modules', '@outrigger', '.keep'), '');
    symlinkSync(name === '@outrigger/host' ? ROOT : join(ROOT, 'node_modules', name), join(dir, 'node_modules', name));
  }
  return dir;
}

test('the log processor follows a file through an edit of one stage, and goes on where it was after a stop', async () => {
  const dir = copyOfExample();
  const log = put(join(dir, 'app.log'), line('INFO', 'quiet') + line('ERROR', 'ada@example.com failed from 192.0.2.7'));
  const start = () => runNode(['main.js', 'app.log'], { cwd: dir, env: { ...process.env, OUTRIGGER_LOG: 'warn' } });
  const first = start();
  await first.printed(/failed/);
  expect(first.output.stdout).toBe(
    '{"text":"*** failed from ***","level":"error","time":"2024-01-31T12:00:00.000Z"}\n',
  );

  let written = 0;
  const writer = setInterval(() => appendFileSync(log, line('WARN', `${written++} a@b`)), 10);
  const stage = join(dir, 'plugins', 'mask', 'index.ts');
  await first.printed(/"0 \*\*\*/);
  writeFileSync(stage, readFileSync(stage, 'utf8').replace("'***'", "'<hidden>'"));
  await first.printed(/<hidden>/).finally(() => clearInterval(writer));
  await first.printed(new RegExp(`"${written - 1} <hidden>`));
  first.child.kill('SIGTERM');
  expect(await first.done).toMatchObject({ exitCode: 0, stderr: 'Reloaded mask.\n' });
  const numbers = textsOf(first.output.stdout)
    .slice(1)
    .map((text) => Number.parseInt(text, 10));
  expect(numbers).toEqual(Array.from({ length: written }, (_, index) => index));

  appendFileSync(log, 'not in the usual form\n');
  const second = start();
  await second.printed(/usual/);
  expect(textsOf(second.output.stdout)).toEqual(['not in the usual form']);
  second.child.kill('SIGTERM');
  await second.done;
});

test('a long file comes out once and whole, through a stop in the middle of it', { timeout: 300_000 }, async () => {
  const dir = copyOfExample();
  const numbers = Array.from({ length: 3000 }, (_, index) => String(index));
  put(join(dir, 'app.log'), numbers.map((number) => line('ERROR', number)).join(''));
  let stdout = '';
  for (const last of [0, 2999]) {
    const program = runNode(['main.js', 'app.log'], { cwd: dir });
    await until(() => program.output.stdout.includes(`"${last}"`), PATIENCE_MS);
    program.child.kill('SIGTERM');
    stdout += (await program.done).stdout;
  }
  expect(textsOf(stdout)).toEqual(numbers);
});
