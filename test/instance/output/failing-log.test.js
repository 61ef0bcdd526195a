import { closeSync, createWriteStream, existsSync, openSync } from 'node:fs';
import { Writable } from 'node:stream';
import pino from 'pino';
import { expect, test } from 'vitest';
import { folder, hostProgram, put } from '../../support/files.js';
import { capturedLog, eventsOf, fromSource, hosted, launched } from '../../support/hosting.js';
import { runNode } from '../../support/processes.js';
import { failure, until } from '../../support/waiting.js';
import { printing, TALKER, talkerDir } from './failing-log.support.js';

test('a logger that throws costs nothing but its lines, and says how many once it works again', async () => {
  const lines = [];
  let isBroken = true;
  const write = (line) => {
    if (isBroken) throw Object.assign(new Error('no space'), { code: 'ENOSPC' });
    lines.push(JSON.parse(line).msg);
  };
  const host = await hosted({ dirs: [talkerDir()], logger: pino({}, { write }) });
  const events = eventsOf(host);
  expect((await failure(host.get('talker').execute('console.error("bye"); process.exit(3)'))).code).toBe('CRASHED');
  await events.nth('restarted');
  isBroken = false;
  await host.get('talker').execute('console.error("back")');
  await until(() => lines.length === 2);
  expect(lines).toEqual(['back', '2 lines are missing from this log: the disk is full (ENOSPC). Free some space.']);
});

test('a logger whose every method throws or rejects does not keep a plugin from working', async () => {
  const refuse = () => {
    throw new Error('broken');
  };
  const logger = { child: refuse, bindings: refuse, trace: refuse, debug: refuse, info: refuse, warn: refuse };
  const host = await hosted({ dirs: [talkerDir()], logger: { ...logger, error: async () => refuse() } });
  await failure(host.get('talker').execute('console.error("bye"); process.exit(3)'));
  expect(await host.get('talker').execute('1 + 1')).toBe('2');
});

test('a destination and a raw stream that fail later do not end the host', async () => {
  const failing = () => new Writable({ write: (_chunk, _encoding, done) => setImmediate(done, new Error('gone')) });
  const [destination, stderr] = [failing(), failing()];
  const plugin = await launched({ ...fromSource(TALKER), logger: pino(destination), stderr });
  await plugin.dispense().execute('console.error("line")');
  await until(() => destination.closed && stderr.closed);
  expect(await plugin.dispense().execute('1 + 1')).toBe('2');
});

test('a raw stream that cannot be written is reported', async () => {
  const log = capturedLog();
  const stdout = createWriteStream('', { fd: openSync(put(`${folder()}/read-only`, ''), 'r') });
  const plugin = await launched({ ...fromSource(TALKER), logger: log.logger, stdout });
  await plugin.dispense().execute('console.log("line")');
  expect((await log.find('The stdout stream cannot be written')).plugin).toBe('talker');
});

test('a stderr that cannot be written leaves a crash an error in one call', async () => {
  const program = hostProgram(`const host = await outrigger.createHost({ dirs: [${JSON.stringify(talkerDir())}] });
    console.log(await host.get('talker').execute('process.exit(3)').catch((error) => error.code));
    console.log(await host.get('talker').execute('1 + 1'));
    await host.close();`);
  const full = existsSync('/dev/full') ? openSync('/dev/full', 'w') : openSync(program, 'r');
  const env = { ...process.env, OUTRIGGER_LOG: 'warn' };
  const result = await runNode([program], { env, stdio: ['ignore', 'pipe', full] }).done;
  closeSync(full);
  expect(result).toMatchObject({ exitCode: 0, stdout: 'CRASHED\n2\n' });
});

test('a logger that blocks gets one line in a turn, so that calls pass between them', async () => {
  let logged = 0;
  const write = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ++logged < 100 ? 12 : 0);
  const plugin = await launched({ ...fromSource(TALKER), logger: pino({}, { write }) });
  await plugin.dispense().execute(printing(300));
  await until(() => logged > 0);
  expect(logged).toBeLessThan(300);
  await until(() => logged === 300);
});
