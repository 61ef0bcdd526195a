import { performance } from 'node:perf_hooks';
import { noop } from '../async.js';
import type { PluginContext, PluginState } from '../contract/context.js';
import { State } from '../contract/services.gen.js';
import { hasCode, PluginError } from '../errors/plugin-error.js';
import { KeyedQueue } from '../keyed-queue.js';
import { messageOf, quote } from '../text.js';
import { SMALL_BYTES } from '../transport/batching/limits.js';
import type { Value } from '../wire/messages.gen.js';
import { copyValue, fromValue, NO_VALUE, sizeOf, toValue } from '../wire/value.js';
import { UpdateScope } from './update-scope.js';

/** The limit on the total size of a plugin's keys and values. */
export const MAX_STATE_BYTES = 2 ** 20;
const MAX_KEY_CHARACTERS = 256;
/** The longest time for which a running update can block other writes to its key. */
export const MAX_RESERVATION_MS = 10_000;
/** The time that a reservation adds for the round trip to the plugin on a busy machine. */
const RESERVATION_MARGIN_MS = 500;
/** An update loses a reservation only if its function takes far longer than on the previous try. */
const MAX_LOST_RESERVATIONS = 5;
/** The limit for a host that makes no reservations, such as the host of `testPlugin()`. */
const MAX_TRIES = 1000;
/** Half of the size limit of a batched call. The other half is for the key and the metadata. */
const MAX_CONCURRENT_BYTES = SMALL_BYTES / 2;
/** Finds the method's name in the prefix of a call's error message, before the reason and before any quoted name. */
const SERVICE_METHOD = /(?<=^[^:"]{0,100})\b(get|set|swap)\b/;

type Host = PluginContext['host'];
type Change = (current: unknown) => unknown;

/** `ctx.state`, on top of the host's service. */
export function createState(host: Host): PluginState {
  // A `concurrent` operation is one small call. The transport keeps small calls in order, so they need not wait for
  // each other. An `exclusive` operation is several calls, or one large call that a small call could overtake.
  const queue = new KeyedQueue<'concurrent'>();
  const scope = new UpdateScope();
  const checkWrite = (method: string, key: string): void => {
    checkKey(key);
    if (scope.key === undefined) return;
    const message =
      `The state cannot be written inside the function of update(${quote(scope.key)}), because that function may ` +
      `run more than once. Return the new value, and call ${method}(${quote(key)}) after the update.`;
    throw new PluginError('INVALID_ARGUMENT', message);
  };
  // A read inside an update's function skips the queue. In the queue it could wait for that same update, and deadlock.
  return {
    async get(key) {
      checkKey(key);
      const get = () => read(host, key).catch(rewordError('get'));
      const value = await (scope.key === undefined ? queue.run(key, 'concurrent', get) : get());
      return value && fromValue(value);
    },
    async set(key, given) {
      checkWrite('set', key);
      // The caller may change its buffers while the write is in the queue.
      const value = copyValue(toStoredValue(key, given));
      const mode = sizeOf(value) > MAX_CONCURRENT_BYTES ? 'exclusive' : 'concurrent';
      await queue.run(key, mode, () => host(State).set({ key, value })).catch(rewordError('set', value));
    },
    async update<T>(key: string, change: (current: T | undefined) => unknown): Promise<T> {
      checkWrite('update', key);
      if (typeof change !== 'function') {
        throw new PluginError('INVALID_ARGUMENT', 'update() needs a function that returns the new value.');
      }
      const inScope: Change = (current) => scope.run(key, () => change(current as T | undefined));
      return queue.run(key, 'exclusive', () => update(host, key, inScope)) as Promise<T>;
    },
    async delete(key) {
      checkWrite('delete', key);
      await queue.run(key, 'concurrent', () => host(State).set({ key })).catch(rewordError('delete'));
    },
    async keys() {
      if (scope.key === undefined) await queue.ended();
      return (await host(State).keys({}).catch(rewordError('keys'))).keys;
    },
  };
}

export function checkKey(key: unknown): string {
  const problem = problemWithKey(key);
  if (!problem) return key as string;
  throw new PluginError('INVALID_ARGUMENT', `A state key ${problem}.`);
}

function problemWithKey(key: unknown): string | undefined {
  if (typeof key !== 'string') return 'must be a string';
  if (key === '') return 'must not be empty';
  if (!key.isWellFormed()) return 'must not have half of a surrogate pair, such as half of an emoji';
  // A code point takes one or two of the UTF-16 units that `length` counts.
  const isTooLong = key.length > 2 * MAX_KEY_CHARACTERS || [...key].length > MAX_KEY_CHARACTERS;
  return isTooLong ? `may have at most ${MAX_KEY_CHARACTERS} characters (Unicode code points)` : undefined;
}

/** Compares byte for byte. An absent value equals an empty value. */
export function isSameValue(a: Value = NO_VALUE, b: Value = NO_VALUE): boolean {
  if (a.json !== b.json || a.blobs.length !== b.blobs.length) return false;
  return a.blobs.every((blob, index) => Buffer.compare(blob, b.blobs[index] as Buffer) === 0);
}

async function read(host: Host, key: string): Promise<Value | undefined> {
  return (await host(State).get({ key })).value;
}

async function update(host: Host, key: string, change: Change): Promise<unknown> {
  let expected = await read(host, key).catch(rewordError('update'));
  let reservation = '';
  for (let tries = 0, lost = 0; tries < MAX_TRIES && lost < MAX_LOST_RESERVATIONS; tries++) {
    const started = performance.now();
    const { result, value } = await apply(change, key, expected).catch(async (error) => {
      // A swap that changes nothing releases the reservation, so that other writers can continue at once.
      if (reservation) await host(State).swap({ key, expected, value: expected, reservation }).catch(noop);
      throw error;
    });
    const neededMs = (2 * (performance.now() - started) + RESERVATION_MARGIN_MS) * 2 ** lost;
    const reserveMs = Math.min(Math.ceil(neededMs), MAX_RESERVATION_MS);
    const response = await host(State)
      .swap({ key, expected, value, reservation, reserveMs })
      .catch(rewordSwapError(value));
    if (response.swapped) return result;
    if (reservation) lost++;
    expected = response.current;
    reservation = response.reservation;
  }
  const message =
    `The update of ${quote(key)} failed, because the key changed each time that its function ran. ` +
    'Nothing was changed. Make the function faster.';
  throw new PluginError('UNAVAILABLE', message);
}

async function apply(change: Change, key: string, old = NO_VALUE): Promise<{ result: unknown; value: Value }> {
  // The function may change its argument, and the old bytes are still needed for the comparison.
  const current = fromValue(copyValue(old));
  const result = await change(current);
  return { result, value: toStoredValue(key, result) };
}

function toStoredValue(key: string, value: unknown): Value {
  try {
    const stored = toValue(value);
    // Reading has limits that writing lacks, such as on the length of a bigint.
    fromValue(stored);
    return stored;
  } catch (cause) {
    throw new PluginError('INVALID_ARGUMENT', `The value for ${quote(key)} is not valid: ${messageOf(cause)}`);
  }
}

/** Rewords an error from the State service in terms of `method`, which is what the plugin's author called. */
function rewordError(method: keyof PluginState, value = NO_VALUE): (error: unknown) => never {
  return (error) => {
    if (!(error instanceof PluginError)) throw error;
    if (error.code === 'UNIMPLEMENTED') {
      const message = 'The host keeps no state. ctx.state needs the stateDir option of createHost().';
      throw new PluginError('UNIMPLEMENTED', message);
    }
    // The error may name the message size limit, but raising that limit would not help.
    const isOverStateLimit = error.code === 'TOO_LARGE' && sizeOf(value) > MAX_STATE_BYTES;
    const message = isOverStateLimit ? valueTooLarge(value) : error.message.replace(SERVICE_METHOD, method);
    throw message === error.message ? error : new PluginError(error.code, message, error);
  };
}

function valueTooLarge(value: Value): string {
  const limit = `a plugin's whole state may take at most ${MAX_STATE_BYTES}`;
  return `The value takes ${sizeOf(value)} bytes, and ${limit}. Keep large data in a file or a database.`;
}

/** The key has just been read, so here UNIMPLEMENTED means that the host has state but lacks Swap. */
function rewordSwapError(value: Value): (error: unknown) => never {
  return (error) => {
    if (!hasCode(error, 'UNIMPLEMENTED')) return rewordError('update', value)(error);
    const message = 'ctx.state.update() needs a later release of the host. Nothing was changed.';
    throw new PluginError('UNIMPLEMENTED', message);
  };
}
