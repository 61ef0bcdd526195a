import { buffer } from 'node:stream/consumers';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { deferred, wire } from '#core';
import { framed, framedValues } from '../../../support/frames.js';
import { collect, failure, until } from '../../../support/waiting.js';
import { CLIENTS, clientOf, HEADERS, REPLY, replying } from './call.support.js';

const REFUSED_STREAM = 7;
const echo = async (stream) => replying(await buffer(stream))(stream);
const REFUSALS = {
  'a reset': (stream) => stream.close(REFUSED_STREAM),
  'a GOAWAY': (stream) => stream.session.goaway(0, stream.id - 2),
  'a GOAWAY with an error': (stream) => stream.session.goaway(11, stream.id - 2),
};

/** Node's server cannot refuse the first stream of a connection with a GOAWAY. So it refuses the second. */
async function refusingOnce(refuse, options) {
  let seen = 0;
  const client = await clientOf((stream) => (++seen === 2 ? refuse(stream) : echo(stream)), options);
  await client.echo(0);
  return { client, seen: () => seen };
}

describe.each(Object.entries(REFUSALS))('a call that is refused by %s', (_how, refuse) => {
  test('is sent again, whatever its size', async () => {
    const { client, seen } = await refusingOnce(refuse, { maxMessageBytes: 2 ** 22 });
    expect(await client.echo('x'.repeat(2 ** 21))).toHaveLength(2 ** 21);
    expect(seen()).toBe(3);
  });

  test('is sent again with each of its inputs', async () => {
    const words = Array.from({ length: 3000 }, (_, n) => `WORD ${n}`);
    const { client } = await refusingOnce(refuse);
    expect(await collect(client.shout(words))).toEqual(words);
  });
});

describe.each(CLIENTS)('%s', (_client, options) => {
  test('sends a call again that has crossed a GOAWAY', async () => {
    const { client } = await refusingOnce(REFUSALS['a GOAWAY'], options);
    expect(await client.echo(1)).toBe(1);
  });

  test('gives up on a server that refuses every call', async () => {
    let seen = 0;
    const client = await clientOf((stream) => ++seen && stream.close(REFUSED_STREAM), options);
    expect((await failure(client.execute(''))).code).toBe('UNAVAILABLE');
    expect(seen).toBeGreaterThan(1);
    expect(seen).toBeLessThanOrEqual(5);
  });
});

test.each([
  ['a GOAWAY that includes it', (stream) => stream.session.goaway(2, stream.id)],
  [
    'a GOAWAY that includes it, with the code of a refusal',
    (stream) => stream.session.goaway(REFUSED_STREAM, stream.id),
  ],
  ['a lost connection', (stream) => stream.session.destroy()],
  [
    'a refusal after the headers',
    (stream) => {
      stream.respond(HEADERS, { waitForTrailers: true });
      stream.session.ping(() => setImmediate(() => stream.close(REFUSED_STREAM)));
    },
  ],
])('a call that may have started is not sent again after %s', async (_what, breakOff) => {
  const { client, seen } = await refusingOnce((stream) => setImmediate(breakOff, stream));
  expect((await failure(client.echo(1))).code).toBe('UNAVAILABLE');
  expect(seen()).toBe(2);
});

test('a connection that keeps refusing is replaced', async () => {
  let first;
  const client = await clientOf((stream) => {
    first ??= stream.session;
    return stream.session === first ? stream.close(REFUSED_STREAM) : echo(stream);
  });
  expect(await client.echo(1)).toBe(1);
});

test('a refused stream is not sent again once it has written more than is kept', async () => {
  const refuseAtEnd = (stream) => stream.on('end', () => setImmediate(() => stream.close(REFUSED_STREAM)));
  const { client, seen } = await refusingOnce(refuseAtEnd);
  expect((await failure(client.sip(Array(20).fill('x'.repeat(100_000))))).code).toBe('UNAVAILABLE');
  expect(seen()).toBe(2);
});

test('the calls on a batching stream that is refused are sent again', async () => {
  let seen = 0;
  const answer = (stream) => {
    if (++seen === 1) return stream.close(REFUSED_STREAM);
    stream.respond(HEADERS);
    stream.on('data', (data) =>
      stream.write(framed(wire.OpenResponse.encode(wire.OpenRequest.decode(data.subarray(5))))),
    );
  };
  const client = await clientOf(answer, { batching: true });
  expect(await Promise.all([client.echo(1), client.echo(2)])).toEqual([1, 2]);
});

test('a reset of a batching stream is a lost connection for the calls on it', async () => {
  const client = await clientOf((stream) => stream.close(2), { batching: true });
  expect((await failure(client.echo(1))).code).toBe('UNAVAILABLE');
});

describe("a server's limit on streams", () => {
  test('is kept from the first call on, and each call runs once, whenever the server sends a GOAWAY', async () => {
    const property = fc.asyncProperty(
      fc.integer({ min: 1, max: 4 }),
      fc.uniqueArray(fc.nat(19)),
      async (limit, goaways) => {
        const open = new Map();
        let [served, most] = [0, 0];
        const answer = async (stream) => {
          const { session } = stream;
          open.set(session, (open.get(session) ?? 0) + 1);
          most = Math.max(most, open.get(session));
          if (goaways.includes(served++)) session.close();
          const body = await buffer(stream);
          open.set(session, open.get(session) - 1);
          replying(body)(stream);
        };
        const client = await clientOf(answer, { settings: { maxConcurrentStreams: limit } });
        const numbers = Array.from({ length: 20 }, (_, n) => n);
        expect(await Promise.all(numbers.map((n) => client.echo(n)))).toEqual(numbers);
        expect(served).toBe(20);
        expect(most).toBeLessThanOrEqual(limit);
      },
    );
    await fc.assert(property, { numRuns: 15 });
  });

  test('makes a call wait, where it can be cancelled without harm to the others', async () => {
    const streams = [];
    const client = await clientOf((stream) => streams.push(stream), { settings: { maxConcurrentStreams: 1 } });
    const controller = new AbortController();
    const calls = [client.execute(''), failure(client.execute('', { signal: controller.signal })), client.execute('')];
    await until(() => streams.length === 1);
    controller.abort();
    const { session } = streams[0];
    replying(REPLY)(streams[0]);
    await until(() => streams.length === 2);
    expect(streams[1].session).toBe(session);
    replying(REPLY)(streams[1]);
    expect(await Promise.all(calls)).toMatchObject(['ok', { code: 'CANCELLED' }, 'ok']);
    expect(streams).toHaveLength(2);
  });

  test('does not lose the waiting calls with the connection', async () => {
    const first = deferred();
    let seen = 0;
    const answer = (stream) => (++seen === 1 ? first.resolve(stream) : replying(framedValues(seen))(stream));
    const client = await clientOf(answer, { settings: { maxConcurrentStreams: 1 } });
    const calls = [failure(client.echo()), client.echo(), client.echo()];
    const { session } = await first.promise;
    setImmediate(() => session.destroy());
    expect(await Promise.all(calls)).toMatchObject([{ code: 'UNAVAILABLE' }, 2, 3]);
  });
});
