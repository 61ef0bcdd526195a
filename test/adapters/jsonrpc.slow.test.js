import { expect, test } from 'vitest';
import { puppet } from './jsonrpc.support.js';

const COUNT = 100_000;

test.each([
  ['notifications', '{ method: "progress" }'],
  ['responses to no request', '{ id: -1, result: 1 }'],
  ['errors without an id', '{ id: null, error: { code: -32700, message: "no" } }'],
])('a flood of %s takes a few lines of the log, which count it, and hides no other message', async (_what, message) => {
  const { host, run, records, find } = await puppet();
  await run(`send({ id, result: 1 }); for (let n = 0; n < ${COUNT}; n++) send(${message}); send({ method: 5 })`);
  await find('not valid JSON-RPC');
  await host.close();
  expect(records).toHaveLength(12);
  expect(records.at(-1)).toMatchObject({ lost: COUNT - 10 });
});

test.each([
  ['one at a time', 'requests.forEach(send)'],
  ['in a batch', 'print(JSON.stringify(requests))'],
])('the host keeps few replies for a program that floods it with requests %s', async (_how, flood) => {
  const { run, after, find } = await puppet();
  // A blocking stdout keeps the program from reading the replies meanwhile.
  await after(`process.stdout._handle.setBlocking(true);
const requests = Array(${COUNT}).fill({ jsonrpc: '2.0', id: 'a', method: 'ask' });
${flood}`);
  await find('more requests than the host can answer');
  expect(await run('send({ id, result: received.flat().length })')).toBeLessThan(COUNT / 2);
});
