import { AsyncLocalStorage } from 'node:async_hooks';
import { randomBytes } from 'node:crypto';
import { implement } from '@outrigger/sdk';
import { testPlugin } from '@outrigger/sdk/testing';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { noop } from '#core';
import { Lab, Worker } from '../../fixtures/contracts.js';
import { GRPC_DETAILS, labHandlers } from '../../fixtures/lab-handlers.js';
import { folder } from '../../support/files.js';
import { fromSource, hosted, launched } from '../../support/hosting.js';
import { onEveryPath } from '../../support/paths.js';
import { listening } from '../../support/responses.js';
import { collect, failure, until } from '../../support/waiting.js';
import { CLIENTS, clientOf, HEADERS, REPLY, replying } from '../transport/http2/call.support.js';

const ASKING = {
  metadata: { 'header-a': 'x, y', 'header-b-bin': 'AQ,AgME', 'trailer-a': '', 'trailer-c-bin': 'AP8=' },
};
const AS_ASKED = [{ headers: { a: 'x, y', 'b-bin': 'AQ==,AgME' } }, { trailers: { a: '', 'c-bin': 'AP8=' } }];

onEveryPath((path) => {
  test.each([
    ['a small reply', (options) => path.lab.bytes(1, options)],
    ['a reply in parts', (options) => path.lab.bytes(200_000, options)],
    ['an error', (options) => failure(path.lab.misbehave('error', options))],
    ['an invalid result', (options) => failure(path.lab.misbehave('wrong', options))],
    ['a stream', (options) => collect(path.lab.count({ to: 3 }, options))],
    ['an empty stream', (options) => collect(path.lab.count({ to: 0 }, options))],
    ['a stream that fails', (options) => failure(collect(path.lab.count({ to: 3, ending: 'throw' }, options)))],
    ['the reply to a stream', (options) => path.lab.sum([1, 2], options)],
    ['a stream both ways', (options) => collect(path.lab.shout(['a'], options))],
  ])('headers and trailers come with %s', async (_what, call) => {
    const { heard, options } = listening(ASKING);
    await call(options);
    expect(heard).toEqual(AS_ASKED);
  });

  test('headers come before the items, and trailers after them, even if the handler sets no header', async () => {
    const { heard, options } = listening();
    for await (const item of path.lab.count({ to: 2, ending: 'trailer' }, options)) heard.push(item);
    expect(heard).toEqual([{ headers: {} }, 1, 2, { trailers: { items: '2' } }]);
  });

  test('a call that fails at once has only trailers, and one that is cancelled has neither', async () => {
    const { heard, options } = listening();
    await failure(path.lab.misbehave('error', options));
    await failure(path.lab.hold('unheard', { ...options, timeoutMs: 50 }));
    await path.lab.echo();
    expect(heard).toEqual([{ trailers: {} }]);
  });

  test('a header that is too late or is reserved fails the call', async () => {
    const late = await failure(collect(path.lab.count({ to: 1, ending: 'header' })));
    expect(late).toMatchObject({ code: 'INVALID_RESULT', message: expect.stringContaining('"late" is too late') });
    for (const key of ['trailer-grpc-status', 'header-content-type', 'header-date']) {
      const error = await failure(path.lab.bytes(1, { metadata: { [key]: '0' } }));
      expect(error).toMatchObject({ code: 'INVALID_RESULT', message: expect.stringContaining('is reserved') });
    }
  });

  test("the callbacks run in the caller's context, and their errors are only warnings", async () => {
    const warn = vi.spyOn(process, 'emitWarning').mockImplementation(noop);
    const storage = new AsyncLocalStorage();
    onTestFinished(() => storage.disable() ?? warn.mockRestore());
    const onHeaders = () => {
      throw new Error(storage.getStore());
    };
    const onTrailers = () => Promise.reject(new Error(storage.getStore()));
    expect(await storage.run('mine', () => path.lab.bytes(1, { onHeaders, onTrailers }))).toHaveLength(1);
    await until(() => warn.mock.calls.length === 2);
    expect(warn.mock.calls.flat().sort()).toEqual([
      'The onHeaders callback of a call of bytes failed: mine',
      'The onTrailers callback of a call of bytes failed: mine',
    ]);
  });

  test('grpcDetails come with an error, beside its details', async () => {
    const error = await failure(path.lab.misbehave('grpcDetails'));
    expect([error.grpcDetails, error.details]).toEqual([GRPC_DETAILS, 'ours']);
    expect(await failure(path.lab.misbehave('own'))).not.toHaveProperty('grpcDetails');
  });

  test.each(['longGrpcDetails', 'wrongGrpcDetails'])(
    '%s are left out, and the rest of the error is kept',
    async (how) => {
      const error = await failure(path.lab.misbehave(how));
      expect(error).toMatchObject({ code: 'NOT_FOUND', details: 'ours' });
      expect(error.message).toContain('its grpcDetails were left out');
      expect(error).not.toHaveProperty('grpcDetails');
    },
  );

  test('the largest error fits beside the largest trailers', async () => {
    const value = randomBytes(6000).toString('base64');
    const { heard, options } = listening({ metadata: { 'trailer-a-bin': value } });
    const error = await failure(path.lab.misbehave('largest', options));
    expect([error.code, error.details.length, error.grpcDetails[0].value.length]).toEqual([
      'NOT_FOUND',
      16_000,
      16_000,
    ]);
    expect(heard).toEqual([{ trailers: { 'a-bin': value } }]);
  });
});

describe.each(CLIENTS)('from a server in another language, %s', (_client, connection) => {
  const detailsOf = async (hex, status = 3) => {
    const trailers = {
      'grpc-status': status,
      'grpc-status-details-bin': Buffer.from(hex, 'hex').toString('base64url'),
    };
    const error = await failure((await clientOf(replying('', { trailers }), connection)).execute(''));
    expect(error.grpcStatus).toBe(status);
    return error.grpcDetails;
  };

  test('reads the details of a status, unless they are malformed or belong to another status', async () => {
    expect(await detailsOf('08031a060a0178120179')).toEqual([{ typeUrl: 'x', value: Buffer.from('y') }]);
    expect(await detailsOf('08031a060a0178120179', 5)).toBeUndefined();
    expect(await detailsOf('08031a060a')).toBeUndefined();
  });

  test('joins the values of a repeated key, and pads base64', async () => {
    const sent = { 'a-bin': ['AQ', 'Ag==,AwQF'], text: ['x', 'y'], 'grpc-other': 'hidden' };
    const client = await clientOf(
      replying(REPLY, { headers: sent, trailers: { ...sent, 'grpc-status': 0 } }),
      connection,
    );
    const { heard, options } = listening();
    await client.execute('', options);
    const received = { 'a-bin': 'AQ==,Ag==,AwQF', text: 'x, y' };
    expect(heard).toEqual([{ headers: received }, { trailers: received }]);
  });

  test('passes on the headers before any reply, and a callback can cancel the call', async () => {
    const client = await clientOf((stream) => stream.respond({ ...HEADERS, a: 'early' }), connection);
    const controller = new AbortController();
    const options = { signal: controller.signal, onHeaders: ({ a }) => controller.abort(a) };
    expect(await failure(client.execute('', options))).toMatchObject({ code: 'CANCELLED', cause: 'early' });
  });

  test('takes a response that is only a status for trailers', async () => {
    const answer = (stream) => stream.respond({ ...HEADERS, 'grpc-status': 5, a: 'x' }, { endStream: true });
    const { heard, options } = listening();
    await failure((await clientOf(answer, connection)).execute('', options));
    expect(heard).toEqual([{ trailers: { a: 'x' } }]);
  });

  test('fails only the call that has too many headers', async () => {
    const answers = [Object.fromEntries(Array.from({ length: 200 }, (_, n) => [`k${n}`, 'x'])), {}];
    const client = await clientOf((stream) => replying(REPLY, { headers: answers.shift() })(stream), connection);
    expect((await failure(client.execute(''))).grpcStatus).toBe(8);
    expect(await client.execute('')).toBe('ok');
  });
});

test("a handler's trailers have a limit, and setting a key again replaces its value", async () => {
  const echo = (count, ctx) => {
    for (let n = 0; n < 200; n++) ctx.setTrailer(`k${n % count}`, String(n));
  };
  const lab = (await testPlugin({ name: 'p', provides: [implement(Lab, { ...labHandlers(), echo })] })).dispense(Lab);
  const { heard, options } = listening();
  await lab.echo(2, options);
  expect(heard).toEqual([{ headers: {} }, { trailers: { k0: '198', k1: '199' } }]);
  expect((await failure(lab.echo(200))).message).toContain('ctx.setTrailer() failed: the metadata is over the limit');
});

test('middleware on both sides passes them on, and can listen by itself', async () => {
  const seen = listening();
  const middleware = [(call, next) => next({ ...call, onTrailers: seen.options.onTrailers })];
  const builtin = {
    name: 'p',
    middleware: [(call, next) => next({ ...call })],
    provides: [implement(Lab, labHandlers())],
  };
  const host = await hosted({ middleware, builtins: [builtin] });
  await host.get('p', Lab).bytes(1, { ...ASKING, onHeaders: seen.options.onHeaders });
  expect(seen.heard).toEqual(AS_ASKED);
});

test('a call through the broker has them too', async () => {
  const plugin = await launched(
    fromSource(`await serve({ name: 'p', async execute(id, ctx) {
      const heard = [];
      const options = { ...${JSON.stringify(ASKING)}, onHeaders: (headers) => heard.push({ headers }), onTrailers: (trailers) => heard.push({ trailers }) };
      await (await ctx.broker.dial(Number(id), contracts.Lab)).client.bytes(1, options);
      return JSON.stringify(heard);
    } });`),
  );
  const { id } = await plugin.broker.offer(implement(Lab, labHandlers()));
  expect(JSON.parse(await plugin.dispense().execute(String(id)))).toEqual(AS_ASKED);
});

test('a call that is sent again after a crash has only the headers and trailers of its result', async () => {
  const crashed = JSON.stringify(`${folder()}/crashed`);
  const source = `import { createServer } from 'node:http2';
    const path = process.env.PLUGIN_UNIX_SOCKET_DIR + '/s';
    createServer().on('stream', (stream, headers) => {
      const head = ${JSON.stringify(HEADERS)};
      stream.on('error', () => {}).resume();
      if (!headers[':path'].startsWith('/test.')) return stream.respond({ ...head, 'grpc-status': 12 }, { endStream: true });
      const attempt = fs.existsSync(${crashed}) ? '2' : '1';
      fs.writeFileSync(${crashed}, '');
      stream.respond({ ...head, attempt }, { waitForTrailers: true });
      if (attempt === '1') return setImmediate(() => stream.session.ping(() => process.exit(1)));
      stream.on('wantTrailers', () => stream.sendTrailers({ 'grpc-status': 0, attempt })).end('\\0\\0\\0\\0\\x03\\n\\x017');
    }).listen(path, () => console.log('1|1|unix|' + path + '|grpc'));`;
  const host = await hosted({ plugins: { p: fromSource(source) } });
  const { heard, options } = listening();
  expect(await host.get('p', Worker).safeWork({}, options)).toBe(7);
  expect(heard).toEqual([{ headers: { attempt: '2' } }, { trailers: { attempt: '2' } }]);
});
