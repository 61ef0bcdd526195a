// A plugin that floods its host in the way that it is told to. `plugin.js FILE` may read FILE through the host.
import { readdirSync } from 'node:fs';
import { connect } from 'node:http2';
import { connect as connectSocket } from 'node:net';
import { join } from 'node:path';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { Files, implement, serve } from '@outrigger/sdk';
import { Tally } from '../tally.js';
import { Desk, Flooder, Noise } from './contracts.js';

/** @import { CallContext } from '@outrigger/sdk' */

const MIB = 2 ** 20;
const BUSY_MS = 2000;
/** The host would serve each of these calls in its turn, which for the largest floods takes many minutes. */
const PATIENCE = { timeoutMs: Number(process.env.FLOOD_CALL_TIMEOUT_MS ?? 30_000) };
const ROW = { id: 'u-1234567', name: 'Some Name', email: 'name@example.org', city: 'Some City', age: 40 };
const LARGE = Buffer.alloc(8 * MIB, 1);

/** @type {Record<string, (count: number, ctx: CallContext) => unknown>} */
const FLOODS = {
  rightRows: (count) => new Array(count).fill(ROW),
  emptyRows: (count) => new Array(count).fill({}),
  dates: (count) => new Array(count).fill(new Date(0)),
  manyKeys: (count) => Object.fromEntries(Array.from({ length: count }, (_, n) => [`k${n}`, 'x'])),
  large: () => LARGE,
  openCalls: (count, ctx) => outcomesOf(count, () => ctx.host(Desk).keep('x'.repeat(200))),
  heavyCalls: (count, ctx) => outcomesOf(count, () => ctx.host(Desk).keep(new Array(5000).fill({}), PATIENCE)),
  largeCalls: (count, ctx) => outcomesOf(count, () => ctx.host(Desk).keep(LARGE, PATIENCE)),
  openStreams: (count, ctx) => outcomesOf(count, () => ctx.host(Desk).watch(undefined, { timeoutMs: 3000 }).next()),
  unreadFiles: (count, ctx) =>
    unread(outcomesOf(count, () => ctx.host(Files).read({ path: process.argv[2] ?? '' }, PATIENCE))),
  unreadReplies: (count, ctx) => unread(outcomesOf(count, () => ctx.host(Desk).fetch(8 * MIB, PATIENCE))),
  replies: (count, ctx) => outcomesOf(count, () => ctx.host(Desk).fetch(MIB / 2, PATIENCE)),
  events: (count, ctx) => outcomesOf(count, () => ctx.publish(Noise, new Array(20_000).fill({}))),
  unfinishedRequests,
  async output(count) {
    const lines = 'again\n'.repeat(1000);
    for (let n = 0; n < count; n += 1000) await new Promise((done) => process.stderr.write(lines, done));
    return 'printed';
  },
};

/**
 * Makes all the calls without waiting for any, and counts how they end.
 * @type {(count: number, call: () => Promise<unknown>) => Promise<string>}
 */
async function outcomesOf(count, call) {
  const outcomes = new Tally();
  const calls = [];
  for (let n = 1; n <= count; n++) {
    calls.push(
      call().then(
        () => outcomes.add('ok'),
        (error) => outcomes.add(error.code),
      ),
    );
    if (n % 500 === 0) await nextTurn();
  }
  await Promise.all(calls);
  return String(outcomes);
}

/** @type {(calls: Promise<string>) => Promise<string>} */
async function unread(calls) {
  await sleep(50);
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, BUSY_MS);
  return calls;
}

/**
 * Sends all but the end of many large requests, which no library would, to the socket that its host serves it on.
 * @param {number} count
 */
async function unfinishedRequests(count) {
  const dir = process.env.PLUGIN_UNIX_SOCKET_DIR ?? '';
  const [path = ''] = readdirSync(dir)
    .map((name) => join(dir, name))
    .filter((each) => each.endsWith('.sock') && `unix:${each}` !== served.target);
  const session = connect('http://localhost', {
    createConnection: () => connectSocket(path),
    maxSessionMemory: 2 ** 20,
  });
  session.on('error', () => {});
  const prefix = Buffer.alloc(5);
  prefix.writeUInt32BE(LARGE.length + 1, 1);
  let refused = 0;
  for (let n = 0; n < count; n++) {
    const stream = session.request({
      ':method': 'POST',
      ':path': '/bench.Desk/Keep',
      'content-type': 'application/grpc',
    });
    stream.on('error', () => {}).on('response', () => refused++);
    stream.write(prefix);
    stream.write(LARGE);
  }
  await sleep(2 * BUSY_MS);
  session.destroy();
  return `${count - refused} held back, ${refused} refused`;
}

/** @type {(order: { flood: string, count: number }, ctx: CallContext) => any} */
const flood = ({ flood: name, count }, ctx) => FLOODS[name]?.(count, ctx);

const served = await serve({
  name: 'flooder',
  publishes: [Noise],
  provides: [
    implement(Flooder, {
      anything: flood,
      rows: flood,
      addresses: flood,
      *items({ count }) {
        for (let n = 0; n < count; n++) yield n;
      },
    }),
  ],
});
