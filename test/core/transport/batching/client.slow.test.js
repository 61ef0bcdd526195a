import { expect, test } from 'vitest';
import { Lab } from '../../../fixtures/contracts.js';
import { fromFixture, launched } from '../../../support/hosting.js';
import { failure } from '../../../support/waiting.js';

test('what waits for a peer that does not read is bounded, and a cancelled call gives its place back', async () => {
  const plugin = await launched(fromFixture('lab.js'));
  const lab = plugin.dispense(Lab);
  const text = 'x'.repeat(30_000);
  process.kill(plugin.pid, 'SIGSTOP');
  for (let round = 0; round < 2; round++) {
    const controller = new AbortController();
    const calls = Array.from({ length: 2500 }, () => failure(lab.echo(text, { signal: controller.signal })));
    expect((await calls.at(-1)).code).toBe('OVERLOADED');
    controller.abort();
    const accepted = (await Promise.all(calls)).filter(({ code }) => code === 'CANCELLED').length;
    expect(Math.round((accepted * text.length) / 2 ** 20)).toBe(64);
  }
  process.kill(plugin.pid, 'SIGCONT');
  expect(await lab.echo('again')).toBe('again');
});
