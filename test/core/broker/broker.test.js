import { readdirSync } from 'node:fs';
import { implement } from '@outrigger/host';
import { expect, test } from 'vitest';
import { Lab, Notes } from '../../fixtures/contracts.js';
import { labHandlers } from '../../fixtures/lab-handlers.js';
import { folder } from '../../support/files.js';
import { fromSource, hosted, launched } from '../../support/hosting.js';
import { failure, until } from '../../support/waiting.js';

const socketsIn = (dir) => readdirSync(dir, { recursive: true }).filter((name) => name.endsWith('.sock')).length;
const CALLS_HOST = `await serve({ name: process.argv[2] ?? 'p', execute: (input, ctx) => ctx.host(contracts.Notes).add(input) });`;

test.each([{}, { autoMtls: true }])(
  'each side offers and dials, and a closed offer leaves no socket: %j',
  async (options) => {
    const socketDir = folder();
    const source = fromSource(`await serve({ name: 'p', async execute(id, ctx) {
    const { client } = await ctx.broker.dial(Number(id), contracts.Notes);
    return String((await ctx.broker.offer(sdk.implement(contracts.Notes, { add: (text) => client.add(text + ' plugin') }))).id);
  } });`);
    const plugin = await launched({ ...source, ...options, socketDir });
    const offer = await plugin.broker.offer(implement(Notes, { add: (text) => `${text} host` }));
    const dialed = await plugin.broker.dial(Number(await plugin.dispense().execute(String(offer.id))), Notes);
    expect(await dialed.client.add('via')).toBe('via plugin host');
    expect(socketsIn(socketDir)).toBe(3);
    await Promise.all([offer.close(), dialed.close()]);
    expect(socketsIn(socketDir)).toBe(2);
    expect((await failure(dialed.client.add(''))).code).toBe('CLOSED');
  },
);

test('a host service knows its caller, and can call back into it without a deadlock', async () => {
  const add = (text, ctx) => (text.length < 6 ? host.get(ctx.plugin).execute(text + ctx.plugin) : text);
  const host = await hosted({ services: [implement(Notes, { add })] });
  const { command, args } = fromSource(CALLS_HOST);
  await host.load({ command, args: [...args, 'a'] });
  await host.load({ command, args: [...args, 'a'], name: 'b' });
  expect(await Promise.all(['a', 'b'].map((name) => host.get(name).execute('')))).toEqual(['aaaaaa', 'bbbbbb']);
});

test('a plugin that serves nothing calls its host outside any call, and in its stop hook', async () => {
  const notes = [];
  const source =
    fromSource(`const plugin = await serve({ name: 'p', stop: (ctx) => ctx.host(contracts.Notes).add('bye') });
    await plugin.host(contracts.Notes).add('hello');`);
  const plugin = await launched({
    ...source,
    services: [implement(Notes, { add: (text) => String(notes.push(text)) })],
  });
  await until(() => notes.length > 0);
  await plugin.close();
  expect(notes).toEqual(['hello', 'bye']);
});

test('a service that the host lacks is UNIMPLEMENTED', async () => {
  const error = await failure((await launched(fromSource(CALLS_HOST))).dispense().execute(''));
  expect(error).toMatchObject({ code: 'UNIMPLEMENTED', message: expect.stringContaining('does not offer test.Notes') });
});

test('the inputs of a plugin that dies while it sends are not taken for the whole', async () => {
  let outcome;
  async function sum(numbers) {
    try {
      for await (const pid of numbers) process.kill(pid, 'SIGKILL');
      outcome = 'ended';
    } catch (error) {
      outcome = error.code;
    }
    return 0;
  }
  const source = fromSource(`await serve({ name: 'p', execute: (_input, ctx) =>
    ctx.host(contracts.Lab).sum((async function* () { yield process.pid; await new Promise(() => {}); })()) });`);
  const plugin = await launched({ ...source, services: [implement(Lab, { ...labHandlers(), sum })] });
  expect((await failure(plugin.dispense().execute(''))).code).toBe('CRASHED');
  expect(await until(() => outcome)).toMatch(/CANCELLED|CRASHED/);
});
