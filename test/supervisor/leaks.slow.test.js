import { expect, test } from 'vitest';
import { fixture, folder, hostProgram } from '../support/files.js';
import { runNode } from '../support/processes.js';

test('200 crashes and reloads leave the heap, descriptors, listeners and files flat', {
  timeout: 300_000,
}, async () => {
  const socketDir = folder();
  const program = hostProgram(`
    const { once } = await import('node:events');
    const host = await outrigger.createHost({ socketDir: ${JSON.stringify(socketDir)}, restart: { minDelayMs: 0 } });
    const client = await host.load({ command: 'node', args: [${JSON.stringify(fixture('foreign.js'))}] });
    async function measureAfter(rounds) {
      for (let n = 0; n < rounds; n++) {
        process.kill(host.list()[0].pids[0], 'SIGKILL');
        await once(host, 'restarted');
        await host.reload('foreign');
        await client.execute('');
      }
      gc();
      return {
        heap: process.memoryUsage().heapUsed,
        descriptors: fs.readdirSync('/dev/fd').length,
        listeners: process.eventNames().flatMap((name) => process.listeners(name)).length,
        files: fs.readdirSync(${JSON.stringify(socketDir)}).length,
      };
    }
    console.log(JSON.stringify([await measureAfter(10), await measureAfter(90)]));
    await host.close();`);
  const { stdout, stderr } = await runNode(['--expose-gc', program]).done;
  expect(stderr).toBe('');
  const [before, after] = JSON.parse(stdout);
  expect(after).toMatchObject({ listeners: before.listeners, files: 1 });
  // The connection on which a plugin has just said that it has no stdio may still be closing.
  expect(after.descriptors).toBeLessThanOrEqual(before.descriptors + 2);
  expect(after.heap - before.heap).toBeLessThan(3 * 2 ** 20);
});
