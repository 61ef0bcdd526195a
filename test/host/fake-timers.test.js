import { expect, onTestFinished, test, vi } from 'vitest';
import { answering, folder, hostProgram } from '../support/files.js';
import { hosted } from '../support/hosting.js';
import { runNode } from '../support/processes.js';

// The packaging suite has the same for Jest, which loads the CommonJS form.

test("an application's fake clock moves a call's deadline, and nothing else", async () => {
  vi.useFakeTimers({ now: 0 });
  onTestFinished(() => vi.useRealTimers());
  const answer = "input === 'hang' ? new Promise(() => {}) : input === 'crash' ? process.exit(1) : String(process.pid)";
  const host = await hosted({ dirs: [folder({ 'p.mjs': answering('p', answer) })], autoMtls: true });
  const plugin = host.get('p');
  const pid = await plugin.execute('');
  expect(vi.getTimerCount()).toBe(0);

  const hanging = plugin.execute('hang', { timeoutMs: 3_600_000 });
  vi.advanceTimersByTime(3_600_000);
  await expect(hanging).rejects.toMatchObject({ code: 'DEADLINE_EXCEEDED' });
  expect(await plugin.execute('')).toBe(pid);

  await expect(plugin.execute('crash')).rejects.toMatchObject({ code: 'CRASHED' });
  expect(await plugin.execute('')).not.toBe(pid);
  await host.close();
});

test('calls go on while process.nextTick is fake, and afterwards', async () => {
  const dir = folder({ 'p.mjs': answering('p') });
  const program = hostProgram(`
    const host = await outrigger.createHost({ dirs: [${JSON.stringify(dir)}] });
    const { nextTick } = process;
    // Like Jest's, this fake leaves Node's own code alone.
    process.nextTick = (...args) => /[( ]node:/.test(new Error().stack.split('\\n')[2]) && nextTick(...args);
    console.log(await host.get('p').execute('during'));
    process.nextTick = nextTick;
    console.log(await host.get('p').execute('after'));
    await host.close();`);
  expect(await runNode([program]).done).toMatchObject({ exitCode: 0, stdout: 'during\nafter\n' });
});
