import { expect, test } from 'vitest';
import { hostProgram } from '../../support/files.js';
import { fromSource } from '../../support/hosting.js';
import { runNode } from '../../support/processes.js';
import { TALKER } from './output.support.js';

test('200 MB in lines of 10 MB that are not UTF-8 fit in a small heap, and calls go on', async () => {
  const flood = `(async () => {
    const line = Buffer.alloc(10e6, 'abcdefghijklmnopqrstuvwxyz').fill(0xff, 0, 1000).fill(10, 10e6 - 1);
    for (let n = 0; n < 20; n++) await new Promise((done) => process.stdout.write(line, done));
  })()`;
  const program = hostProgram(`
    const { Writable } = await import('node:stream');
    let bytes = 0, calls = 0;
    const stdout = new Writable({ write(chunk, _encoding, done) { bytes += chunk.length; done(); } });
    const plugin = await outrigger.launch({ ...${JSON.stringify(fromSource(TALKER))}, stdout });
    await plugin.dispense().execute(${JSON.stringify(flood)});
    for (; bytes < 200e6; calls++) await plugin.dispense().execute('');
    console.log(JSON.stringify({ bytes, calls, peakMb: process.resourceUsage().maxRSS / 1024 }));`);
  // Node 24 would let the young generation alone grow to most of the limit.
  const heap = ['--max-old-space-size=64', '--max-semi-space-size=8'];
  const { bytes, calls, peakMb } = JSON.parse((await runNode([...heap, program]).done).stdout);
  expect(bytes).toBe(200e6);
  expect(calls).toBeGreaterThan(20);
  expect(peakMb).toBeLessThan(250);
});
