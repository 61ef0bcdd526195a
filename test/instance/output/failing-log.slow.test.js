import { Writable } from 'node:stream';
import pino from 'pino';
import { expect, test } from 'vitest';
import { hostProgram } from '../../support/files.js';
import { fromSource, launched } from '../../support/hosting.js';
import { runNode } from '../../support/processes.js';
import { until } from '../../support/waiting.js';
import { printing, TALKER, talkerDir } from './failing-log.support.js';

test('a host goes on while nobody reads its stderr, and each line is there later or is counted', async () => {
  const program = hostProgram(`const host = await outrigger.createHost({ dirs: [${JSON.stringify(talkerDir())}] });
    console.log(await host.get('talker').execute(${JSON.stringify(printing(30_000))}));
    await new Promise((done) => process.stdin.on('end', done).resume());
    await host.close();`);
  const host = runNode([program], { env: { ...process.env, OUTRIGGER_LOG: 'warn' } });
  host.child.stderr.pause();
  await host.printed(/printed/);
  host.child.stderr.resume();
  host.child.stdin.end();
  const records = (await host.done).stderr.trim().split('\n').map(JSON.parse);
  const numbers = records.filter(({ stream }) => stream).map(({ msg }) => Number(msg));
  const lost = records.reduce((sum, record) => sum + (record.lost ?? 0), 0);
  expect(numbers).toEqual(numbers.toSorted((a, b) => a - b));
  expect(lost).toBeGreaterThan(0);
  expect(numbers.length + lost).toBe(30_000);
});

test("a plugin is slowed to the pace of the log's reader, and loses nothing", async () => {
  let [count, mostWaiting] = [0, 0];
  const destination = new Writable({
    writev(chunks, done) {
      count += chunks.length;
      mostWaiting = Math.max(mostWaiting, destination.writableLength);
      setTimeout(done, 300);
    },
  });
  const plugin = await launched({ ...fromSource(TALKER), logger: pino(destination) });
  await plugin.dispense().execute(printing(30_000));
  await until(() => count === 30_000);
  expect(mostWaiting).toBeLessThan(2 * 2 ** 20);
});
