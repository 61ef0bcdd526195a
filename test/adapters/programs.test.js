import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { defineContract, serverStream, unary } from '@outrigger/host';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { folder } from '../support/files.js';
import { capturedLog, eventsOf, fromSource, hosted } from '../support/hosting.js';
import { childrenOf, isAlive, untilGone } from '../support/processes.js';
import { collect, failure, until } from '../support/waiting.js';

const Calc = defineContract('test.Calc', {
  add: unary(z.object({ a: z.int(), b: z.int().default(1) }), z.int()),
  any: unary(z.unknown(), z.unknown()),
  count: serverStream(z.int(), z.int()),
});

describe('a command', () => {
  const shell = async (script, options) =>
    (await hosted()).load({ protocol: 'command', name: 'c', command: 'sh', args: ['-c', script], ...options });

  test('is found by its manifest, and has the input on its stdin as text', async () => {
    const host = await hosted({ dirs: [folder({ 'shout/plugin.yaml': 'protocol: command\ncommand: tr a-z A-Z' })] });
    expect(host.list()).toMatchObject([{ name: 'shout', state: 'running', pids: [] }]);
    expect(await host.get('shout').execute('\ufeff$(date); é\n')).toBe('\ufeff$(DATE); é\n');
    expect(await host.get('shout').execute('x'.repeat(2 ** 22))).toHaveLength(2 ** 22);
  });

  test('serves the unary methods of a contract as JSON, validated both ways', async () => {
    const host = await hosted();
    const program = `const input = JSON.parse(fs.readFileSync(0, 'utf8'));
console.log(process.env.OUTRIGGER_METHOD === 'add' ? (input.a + input.b) / 2 : input === 'garbage' ? input : JSON.stringify(input));`;
    await host.load({ ...fromSource(program), protocol: 'command', name: 'c', provides: ['test.Calc'] });
    const calc = host.pick(Calc);
    expect(await calc.add({ a: 3 })).toBe(2);
    expect(await calc.any({ at: new Date(5), n: 2n })).toEqual({ at: new Date(5), n: 2n });
    const codes = [
      calc.add({ a: 'x' }),
      calc.add({ a: 2 }),
      calc.any('garbage'),
      calc.any(Buffer.of(1)),
      collect(calc.count(1)),
    ].map(failure);
    expect((await Promise.all(codes)).map(({ code }) => code)).toEqual([
      'INVALID_ARGUMENT',
      'INVALID_RESULT',
      'INVALID_RESULT',
      'INVALID_ARGUMENT',
      'UNIMPLEMENTED',
    ]);
  });

  test.each([
    ['fails', 'echo why >&2; exit 3', 'HANDLER_FAILED', /exited with code 3.*why/s],
    ['never stops printing', 'yes', 'TOO_LARGE', /over 100000 bytes/],
    ['prints what is not text', "printf '\\377'", 'INVALID_RESULT', /not UTF-8/],
  ])('that %s fails its call', async (_how, script, code, pattern) => {
    const error = await failure((await shell(script, { maxMessageBytes: 100_000 })).execute('x'.repeat(90_000)));
    expect(error).toMatchObject({ code, message: expect.stringMatching(pattern) });
  });

  test('is killed with its children at a cancellation, and at a close', async () => {
    const host = await hosted({ shutdownGraceMs: 100 });
    const c = await host.load({
      protocol: 'command',
      name: 'c',
      command: 'sh',
      args: ['-c', 'read f; sleep 300 & echo $! >"$f.new"; mv "$f.new" "$f"; wait'],
    });
    for (const how of ['CANCELLED', 'CLOSED']) {
      const [file, controller] = [join(folder(), 'pid'), new AbortController()];
      const failing = failure(c.execute(`${file}\n`, { signal: controller.signal }));
      const pid = Number(await until(() => existsSync(file) && readFileSync(file, 'utf8')));
      expect(isAlive(pid)).toBe(true);
      await (how === 'CLOSED' ? host.close() : controller.abort());
      expect((await failing).code).toBe(how);
      await untilGone(pid);
    }
    await until(() => childrenOf().length === 0);
  });

  test('that is missing, or is given settings, is not loaded', async () => {
    expect((await failure(shell('', { command: 'no-such-program' }))).code).toBe('SPAWN_FAILED');
    expect((await failure(shell('', { settings: { a: 1 } }))).message).toContain('The plugin declares no settings');
  });
});

describe('a JSON-RPC program', () => {
  const PROGRAM = `import { createInterface } from 'node:readline';
console.log('a banner');
for await (const line of createInterface({ input: process.stdin })) {
  const { id, method, params } = JSON.parse(line);
  const send = (body) => console.log(JSON.stringify({ jsonrpc: '2.0', id, ...body }));
  if (method === 'add') setTimeout(send, params.a, { result: params.a + params.b });
  else if (method !== 'execute') send({ error: { code: -32601, message: 'Method not found' } });
  else if (params[0] === 'die') { console.error('last words'); process.exit(4); }
  else if (params[0] === 'tag') send({ result: { $date: 1 } });
  else if (params[0] === 'spin') for (;;);
  else if (params[0] === 'refuse') send({ error: { code: 7, message: 'no\\u001b[2J', data: [1] } });
  else if (params[0] === 'noise') { for (const junk of ['null', '[', '{"id":{}}']) console.log(junk); send({ method: 'x' }); send({ result: 'after' }); }
  else send({ result: params[0].repeat(2) });
}`;
  async function rpc(options) {
    const host = await hosted(options);
    return { host, p: await host.load({ ...fromSource(PROGRAM), protocol: 'jsonrpc', name: 'p' }) };
  }

  test('answers calls in any order, with its errors, and what else it prints is logged', async () => {
    const { logger, find } = capturedLog();
    const { host, p } = await rpc({ logger, maxMessageBytes: 500_000 });
    const calc = host.get('p', Calc);
    expect(await Promise.all([calc.add({ a: 50 }), calc.add({ a: 0 }), p.execute('a\nb'), p.execute('noise')])).toEqual(
      [51, 1, 'a\nba\nb', 'after'],
    );
    expect(await p.execute('x'.repeat(200_000))).toHaveLength(400_000);
    expect((await failure(p.execute('x'.repeat(300_000)))).code).toBe('TOO_LARGE');
    expect((await failure(p.execute('tag'))).code).toBe('INVALID_RESULT');
    expect((await failure(calc.any(1))).code).toBe('UNIMPLEMENTED');
    expect(await failure(p.execute('refuse'))).toMatchObject({
      code: 'HANDLER_FAILED',
      details: { code: 7, data: [1] },
      message: expect.stringContaining('no\\u001b'),
    });
    expect(await find('a banner')).toMatchObject({ plugin: 'p' });
    const { pids } = host.list()[0];
    await host.close();
    expect(pids.map(isAlive)).toEqual([false]);
  });

  test('is replaced when it crashes or freezes', async () => {
    const { host, p } = await rpc({ health: { intervalMs: 50, timeoutMs: 1500 } });
    const events = eventsOf(host);
    expect(await failure(p.execute('die'))).toMatchObject({
      code: 'CRASHED',
      exitCode: 4,
      stderr: expect.stringContaining('last words'),
    });
    expect((await failure(p.execute('spin'))).message).toContain('failed its health check');
    expect(await p.execute('a')).toBe('aa');
    expect(events.all('restarted')).toHaveLength(2);
  });

  test.each([
    ['exits', 'echo oops >&2; exit 2', 'HANDSHAKE_FAILED', /exited with code 2.*oops/s],
    ['never answers', 'exec sleep 300', 'START_TIMEOUT', /had not answered/],
  ])('that %s fails its start', async (_how, script, code, pattern) => {
    const loading = (await hosted()).load({
      protocol: 'jsonrpc',
      command: 'sh',
      args: ['-c', script],
      startTimeoutMs: 1500,
    });
    expect(await failure(loading)).toMatchObject({ code, message: expect.stringMatching(pattern) });
    await until(() => childrenOf().length === 0);
  });
});
