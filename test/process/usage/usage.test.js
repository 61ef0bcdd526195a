import { execFileSync } from 'node:child_process';
import { Registry } from 'prom-client';
import { expect, test } from 'vitest';
import { parsePs } from '../../../dist/process/usage/process-table.js';
import { fromSource, hosted } from '../../support/hosting.js';
import { failure } from '../../support/waiting.js';

const MIB = 2 ** 20;
const HELPER = `globalThis.kept = Buffer.alloc(200 * 2 ** 20, 1);
  while (process.cpuUsage().user < 1.1e6);
  console.log(); setInterval(() => {}, 1e6);`;
const PARENT = `const { spawn } = await import('node:child_process');
  await serve({ name: 'p', execute: () => new Promise((done) =>
    spawn(process.execPath, ['-e', ${JSON.stringify(HELPER)}]).stdout.once('data', () => done(''))) });`;

test('the usage of a process has that of its children, agrees with ps, and is in the metrics', async () => {
  const metrics = new Registry();
  const host = await hosted({
    metrics,
    plugins: { p: fromSource(PARENT), idle: { ...fromSource(PARENT), lazy: true } },
  });
  await hosted({ metrics });
  const [before] = await host.usage('p');
  await host.get('p').execute('');
  const [after] = await host.usage('p');
  expect(after.pid).toBe(host.describe('p').pids[0]);
  expect(after.memoryBytes - before.memoryBytes).toBeGreaterThan(200 * MIB);
  expect(after.cpuSeconds - before.cpuSeconds).toBeGreaterThan(1);

  const rows = parsePs(
    String(execFileSync('ps', ['-A', ...['pid', 'ppid', 'pgid', 'rss', 'time'].flatMap((key) => ['-o', `${key}=`])])),
  );
  const group = rows.filter((row) => row.group === after.pid);
  expect(group).toHaveLength(2);
  expect(after.memoryBytes / (group[0].memoryBytes + group[1].memoryBytes)).toBeCloseTo(1, 1);

  const scrape = async (name) => Number(new RegExp(`^${name}{plugin="p"} (.*)`, 'm').exec(await metrics.metrics())[1]);
  expect((await scrape('outrigger_memory_bytes')) / after.memoryBytes).toBeCloseTo(1, 1);
  await scrape('outrigger_cpu_seconds_total');
  expect((await scrape('outrigger_cpu_seconds_total')) / after.cpuSeconds).toBeCloseTo(1, 0);

  expect(await host.usage('idle')).toEqual([]);
  expect((await failure(host.usage('nobody'))).code).toBe('NOT_FOUND');
});

test("the times of macOS's ps and of Linux's are read", () => {
  const seconds = parsePs(' 7 1 7 100 1:02.50\n 8 1 8 100 2-03:00:01\n').map(({ cpuSeconds }) => cpuSeconds);
  expect(seconds).toEqual([62.5, 2 * 86_400 + 3 * 3600 + 1]);
});
