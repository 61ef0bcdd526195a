import { defineContract, unary } from '@outrigger/host';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { PluginError } from '#core';
import { ByteLines } from '../../dist/adapters/jsonrpc/lines.js';
import { PendingRequests } from '../../dist/adapters/jsonrpc/requests.js';
import { fromSource, hosted } from '../support/hosting.js';
import { failure } from '../support/waiting.js';
import { puppet } from './jsonrpc.support.js';

const saying = (text) => ({ message: expect.stringContaining(text) });

describe('an error without an id', () => {
  test('fails the only open call, and is logged', async () => {
    const { run, find } = await puppet();
    const error = { code: -32700, message: 'cannot read', data: [1] };
    for (const members of [
      { jsonrpc: '2.0', id: null },
      { jsonrpc: '2.0' },
      { id: null, result: null },
      { id: null },
    ]) {
      expect(await failure(run(`print('${JSON.stringify({ ...members, error })}')`))).toMatchObject({
        code: 'HANDLER_FAILED',
        details: { code: -32700, data: [1] },
        ...saying('cannot read'),
      });
    }
    expect(await find('an error without an id')).toMatchObject({
      level: 'warn',
      plugin: 'p',
      msg: expect.stringContaining('cannot read'),
    });
  });

  test('fails the call that is left when the others have their answers, though later calls are open', async () => {
    const { run, after, find } = await puppet();
    const earlier = run('held.earlier = id');
    const refused = failure(run('refuse("too large")'));
    await find('too large');
    const later = run('held.later = id');
    await after('send({ id: held.earlier, result: 1 })');
    expect(await refused).toMatchObject(saying('too large'));
    await after('send({ id: held.later, result: 2 })');
    expect([await earlier, await later]).toEqual([1, 2]);
  });

  test('is not blamed on an open call if it may be for a cancelled one', async () => {
    const { run, after } = await puppet();
    const cancel = new AbortController();
    const cancelled = failure(run('', { signal: cancel.signal }));
    await after('');
    cancel.abort();
    await cancelled;
    expect(await after('refuse("late")')).toBe('ok');
    expect(await failure(run('refuse("next")'))).toMatchObject(saying('next'));
  });

  test('is only logged if no call is open', async () => {
    const { run, after, find } = await puppet();
    await run('send({ id, result: 1 }); refuse("stray")');
    await find('stray');
    expect(await after('')).toBe('ok');
  });

  test('is given with the others, if several calls have failed for different reasons', async () => {
    const { run } = await puppet();
    const errors = await Promise.all([run(''), run('refuse("one"); refuse("two")')].map(failure));
    expect(errors).toMatchObject(Array(2).fill(saying('2 calls with errors that have no id: one; two')));
  });

  test('is an answer to a health check', async () => {
    const program = fromSource(
      `process.stdin.on('data', () => console.log('{"jsonrpc":"2.0","id":null,"error":{}}'));`,
    );
    const host = await hosted({ plugins: { p: { ...program, protocol: 'jsonrpc' } } });
    expect(host.list()).toMatchObject([{ state: 'running' }]);
  });

  test('reaches exactly the refused requests, in whatever order requests are sent, cancelled and answered', () => {
    const step = fc.tuple(fc.constantFrom('send', 'send', 'cancel', 'answer', 'refuse'), fc.nat());
    const property = fc.asyncProperty(fc.array(step, { size: 'medium' }), async (steps) => {
      const requests = new PendingRequests();
      const [all, open] = [[], []];
      const respond = (index, how) => {
        const [request] = open.splice(index, 1);
        request.expected ??= how;
        if (how === 'answer') requests.answer(request.id, { result: how });
        else requests.failUnknown(new PluginError('HANDLER_FAILED', how));
      };
      for (const [action, choice] of steps) {
        const index = choice % open.length;
        if (action === 'send') {
          const request = { cancel: new AbortController() };
          request.outcome = requests
            .send('run', (id) => Object.assign(request, { id }), request.cancel.signal)
            .then(({ result, error }) => result ?? error.message, String);
          for (const list of [all, open]) list.push(request);
        } else if (action === 'cancel' && open.length > 0) {
          open[index].expected = 'cancel';
          open[index].cancel.abort('cancel');
        } else if (open.length > 0) respond(index, action);
      }
      while (open.length > 0) respond(0, 'answer');
      expect(requests.isEmpty).toBe(true);
      expect(await Promise.all(all.map(({ outcome }) => outcome))).toEqual(all.map(({ expected }) => expected));
    });
    return fc.assert(property);
  });
});

test('the oldest of very many cancelled requests are forgotten', async () => {
  const requests = new PendingRequests();
  for (let count = 0; count < 1001; count++) {
    const cancel = new AbortController();
    const outcome = failure(requests.send('run', () => {}, cancel.signal));
    cancel.abort();
    await outcome;
  }
  expect([requests.methodOf(1), requests.methodOf(2)]).toEqual([undefined, 'run']);
});

test('an error keeps its code, its reason and its data, whatever its shape', async () => {
  const { run } = await puppet();
  const errorFor = (error) => failure(run(`print('{"jsonrpc":"2.0","id":' + id + ',"error":' + ${error} + '}')`));
  const codes = { '-32601': 'UNIMPLEMENTED', '-32602': 'INVALID_ARGUMENT' };
  for (const code of [-32700, -32600, -32601, -32602, -32603, -32000, 0]) {
    expect(await errorFor(`'{"code":${code},"message":"no","data":null}'`)).toMatchObject({
      code: codes[code] ?? 'HANDLER_FAILED',
      details: { code, data: null },
    });
  }
  expect(await errorFor(`'"only text"'`)).toMatchObject(saying('only text'));
  expect(await errorFor(`'{"reason":"elsewhere"}'`)).toMatchObject(saying('{"reason":"elsewhere"}'));
  expect(await errorFor(`'{"code":{"toString":1,"valueOf":1},"message":"odd"}'`)).toMatchObject(saying('odd'));
  for (const data of [`'"' + 'x'.repeat(20000) + '"'`, `'['.repeat(15000) + ']'.repeat(15000)`]) {
    const error = await errorFor(`'{"code":7,"message":"no","data":' + ${data} + '}'`);
    expect(error).toMatchObject({ details: { code: 7 }, ...saying("no (the error's data was left out") });
  }
});

test('a response that bends the rules reaches its call, and is logged', async () => {
  const { host, run, find } = await puppet();
  expect(await run('send({ id: String(id), result: 1 })')).toBe(1);
  await find('whose id is text');
  expect(await run('send({ id })')).toBeUndefined();
  await find('neither a result nor an error');
  expect(await failure(run('send({ id, result: 1, error: { message: "no" } })'))).toMatchObject(saying('no'));
  await find('both a result and an error');
  expect(await run('send({ id, method: "run", result: 2 })')).toBe(2);
  expect(await run('print(JSON.stringify({ id, result: 3, error: null }) + "\\r")')).toBe(3);
  expect(host.problems).toEqual([]);
});

test('a null result is no value for a method that returns nothing, and is null for any other', async () => {
  const { host, run } = await puppet();
  const script = 'send({ id, result: null })';
  const Void = defineContract('test.Void', { run: unary(z.object({ script: z.string() }), z.void()) });
  expect([await host.get('p', Void).run({ script }), await run(script)]).toEqual([undefined, null]);
});

test('what is no response to an open call does not end it, and is logged', async () => {
  const { after, records } = await puppet();
  for (const [script, level, text] of [
    ['send({ id: id + 1, error: { message: "no" } })', 'warn', 'matches no request'],
    ['send({ id: id - 1, result: "again" })', 'warn', 'matches no request'],
    ['send({ id: [id], result: 1 })', 'warn', 'matches no request'],
    ['send({ id: id + ".0", result: 1 })', 'warn', 'matches no request'],
    ['send({ id: null, result: 1 })', 'warn', 'matches no request'],
    ['send({ result: 1 })', 'warn', 'matches no request'],
    ['send({ method: "progress", params: ["\\u202e"] })', 'info', '"progress","params":["\\u202e"]'],
    ['send({ method: 5 })', 'warn', 'not valid JSON-RPC'],
    ['print(JSON.stringify({ id, note: "a log line" }))', 'info', 'a log line'],
    ['print(JSON.stringify({ id: null, error: "a log line" }))', 'info', 'a log line'],
    [`print('{"id":' + id + ',"note":broken}')`, 'info', 'broken'],
    ['print(line)', 'info', 'print(line)'],
    ['print("[]")', 'info', '[]'],
  ]) {
    records.length = 0;
    expect(await after(script), script).toBe('ok');
    expect(records, script).toMatchObject([{ level, msg: expect.stringContaining(text) }]);
  }
});

test('a request from the program is refused, and is not taken for the answer with the same id', async () => {
  const { run, after, find } = await puppet();
  await after('send({ id, method: "ask" }); send({ id: "a", method: 5 }); send({ id: {}, method: "ask" })');
  expect(await run('send({ id, result: received })')).toEqual([
    { jsonrpc: '2.0', id: 2, error: { code: -32601, message: 'Method not found' } },
    { jsonrpc: '2.0', id: 'a', error: { code: -32600, message: 'Invalid Request' } },
    { jsonrpc: '2.0', id: null, error: { code: -32600, message: 'Invalid Request' } },
  ]);
  expect(await find('the host has no methods')).toMatchObject({ level: 'warn' });
});

test('a batch answers several calls, and its requests get one batch of replies', async () => {
  const { run, find } = await puppet();
  const first = run('held.first = id');
  const second =
    run(`const items = [{ id, result: 2 }, { id: 'q', method: 'ask' }, { method: 'note' }, { id: held.first, result: 1 }];
print(JSON.stringify([5, ...items.map((item) => ({ jsonrpc: '2.0', ...item }))]))`);
  expect([await first, await second]).toEqual([1, 2]);
  expect(await run('send({ id, result: received })')).toMatchObject([[{ id: 'q', error: { code: -32601 } }]]);
  await find('not valid JSON-RPC');
});

describe('a line that cannot be read', () => {
  const long = '"x".repeat(300000)';

  test.each([
    ['is too long', `send({ id, result: ${long} })`, 'TOO_LARGE'],
    ['is too long, and has its id at the end', `send({ result: ${long}, id })`, 'TOO_LARGE'],
    ['is too heavy', 'send({ id, result: Array(30000).fill({}) })', 'TOO_LARGE'],
    ['is not JSON', `print('{"jsonrpc": "2.0", "id": ' + id + ', "result": NaN}')`, 'INVALID_RESULT'],
    [
      'is not JSON, and has its id at the end',
      `print('{"jsonrpc":"2.0","result":NaN,"id":' + id + '}')`,
      'INVALID_RESULT',
    ],
    ['is not UTF-8', `process.stdout.write('{"id":' + id + ',"result":"é"}\\n', 'latin1')`, 'INVALID_RESULT'],
  ])('because it %s fails only its own call', async (_why, script, code) => {
    const { run, after } = await puppet({ maxMessageBytes: 100_000, limits: { maxDecodedBytes: 2 ** 20 } });
    const other = run('held.other = id');
    const lost = failure(run(script));
    await after('send({ id: held.other, result: 1 })');
    expect([await other, (await lost).code]).toEqual([1, code]);
  });

  test('fails no call if it is a notification, and its rest is not read as a message', async () => {
    const { after, records } = await puppet({ maxMessageBytes: 100_000 });
    const script = `print('{"jsonrpc":"2.0","method":"a"'.padEnd(300000) + JSON.stringify({ id, result: 'rest' }))`;
    expect(await after(script)).toBe('ok');
    expect(records).toMatchObject([{ level: 'warn', msg: expect.stringContaining('Raise maxMessageBytes') }]);
  });
});

test('lines are the same, wherever the chunks end', () => {
  const lines = fc.array(fc.stringMatching(/^[a-z]{0,12}$/), { minLength: 1 });
  fc.assert(
    fc.property(lines, fc.integer({ min: 1, max: 20 }), (texts, chunkBytes) => {
      const all = Buffer.from(`${texts.join('\n')}\nlast`);
      const splitter = new ByteLines(8);
      const found = [];
      for (let at = 0; at < all.length; at += chunkBytes)
        found.push(...splitter.push(all.subarray(at, at + chunkBytes)));
      found.push(...splitter.end());
      const shown = found.map(({ bytes, isTooLong }) => (isTooLong ? `${bytes.subarray(0, 8)}…` : String(bytes)));
      expect(shown).toEqual([...texts, 'last'].map((text) => (text.length > 8 ? `${text.slice(0, 8)}…` : text)));
    }),
  );
});

test('a response inside other text is warned of, and does not end the call that is then answered', async () => {
  const { after, find } = await puppet();
  expect(await after(`print('sending ' + JSON.stringify({ jsonrpc: '2.0', id, result: 'early' }))`)).toBe('ok');
  expect(await find('Each message needs a line of its own')).toMatchObject({ level: 'warn' });
});
