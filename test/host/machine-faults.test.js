import { join } from 'node:path';
import { expect, test } from 'vitest';
import { folder, hostProgram, pluginSource, put } from '../support/files.js';
import { runWithFewDescriptors } from '../support/programs.js';

const CALLS_ITS_HOST = `await serve({ name: 'p', execute: (text, ctx) => ctx.host(contracts.Text).edit(text),
  provides: [sdk.implement(contracts.Text, { edit() {}, counted() {}, letters: (text) => [...text] })] });`;

test('a call that needs a new connection while the host has no descriptor names that cause, in both directions', async () => {
  const program = hostProgram(`
    const services = [outrigger.implement(contracts.Text, { edit: (text) => text, counted() {}, letters() {} })];
    const host = await outrigger.createHost({ services, health: false, plugins: { p: { path: ${JSON.stringify(put(join(folder(), 'p.mjs'), pluginSource(CALLS_ITS_HOST)))} } } });
    const held = [];
    try { for (;;) held.push(fs.openSync('/dev/null')); } catch {}
    const said = (error) => console.log(error.message.replaceAll('\\n', ' '));
    await host.get('p').execute('').catch(said);
    await host.get('p', contracts.Text).letters('a')[Symbol.asyncIterator]().next().catch(said);
    for (const fd of held) fs.closeSync(fd);
    await host.close();`);
  const { stdout, stderr } = await runWithFewDescriptors(program).done;
  expect(stdout.trim().split('\n'), stderr).toEqual([
    expect.stringMatching(/other side has too many open files.*ulimit -n/),
    expect.stringMatching(/EMFILE.*calling process has too many open files.*ulimit -n/),
  ]);
});
