import { join } from 'node:path';
import { connect, createHost, launch } from '@outrigger/host';
import pino from 'pino';
import { onTestFinished } from 'vitest';
import { fixture, folder, pluginSource, put } from './files.js';
import { until } from './waiting.js';

/** A real pino logger, and the records that it has written. */
export function capturedLog(options = {}) {
  const records = [];
  const destination = { write: (line) => records.push(JSON.parse(line)) };
  const logger = pino({ level: 'trace', formatters: { level: (level) => ({ level }) }, ...options }, destination);
  const find = (text) => until(() => records.find(({ msg }) => msg?.includes(text)));
  return { logger, records, find };
}

/** Closes what `starting` resolves with when the test ends. */
async function closedAfterTest(starting) {
  const started = await starting;
  onTestFinished(() => started.close());
  return started;
}

export const launched = (options) => closedAfterTest(launch(options));
export const connected = (where, options) => closedAfterTest(connect(where, options));
export const hosted = (options) => closedAfterTest(createHost(options));

/** Launch options for a file in test/fixtures. */
export function fromFixture(name, ...args) {
  return { command: 'node', args: [fixture(name), ...args] };
}

/** Launch options for a program with this body, as `pluginSource` completes it. */
export function fromSource(body) {
  return { command: 'node', args: [put(join(folder(), 'plugin.mjs'), pluginSource(body))] };
}

/** Every event that a host emits from now on, as `[name, payload]`. */
export function eventsOf(host) {
  const events = [];
  for (const name of ['loaded', 'unloaded', 'crashed', 'restarted', 'reloaded', 'disabled', 'problem', 'dropped']) {
    host.on(name, (payload) => events.push([name, payload]));
  }
  const all = (wanted) => events.filter(([name]) => name === wanted).map(([, payload]) => payload);
  return { names: () => events.map(([name]) => name), all, nth: (name, n = 1) => until(() => all(name)[n - 1]) };
}
