import { expect, test } from 'vitest';
import { stateOf } from '../../state/support.js';
import { folder, hostProgram } from '../../support/files.js';
import { runNode } from '../../support/processes.js';

test('a host that is killed in the middle of writing keeps every write that it had confirmed', async () => {
  const stateDir = folder();
  const program = hostProgram(`const write = async ({ state }) => {
  for (let n = 1; ; n++) {
    await state.set('n', [n, 'x'.repeat(300_000)]);
    fs.writeSync(1, n + '\\n');
  }
};
await outrigger.createHost({ stateDir: ${JSON.stringify(stateDir)}, builtins: [{ name: 'p', start: (ctx) => void write(ctx) }] });`);
  for (const last of [3, 8, 13]) {
    const writer = runNode([program]);
    await writer.printed(new RegExp(`^${last}$`, 'm'));
    writer.child.kill('SIGKILL');
    const confirmed = Number((await writer.done).stdout.trim().split('\n').at(-1));
    const [n] = await (await stateOf(stateDir)).state.get('n');
    expect([confirmed, confirmed + 1]).toContain(n);
  }
});
