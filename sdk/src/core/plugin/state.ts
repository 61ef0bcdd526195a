import { noop } from '../async.js';
import type { PluginContext, PluginState } from '../contract/context.js';
import { State } from '../contract/services.gen.js';
import { hasCode, PluginError } from '../errors/plugin-error.js';
import { messageOf, quote } from '../text.js';
import { SMALL_BYTES } from '../transport/batching/limits.js';
import type { Value } from '../wire/messages.gen.js';
import { fromValue, NO_VALUE, sizeOf, toValue } from '../wire/value.js';
import { StateQueue } from './state-queue.js';
import { UpdateScope } from './update-scope.js';

/** Of a plugin's keys and values together. */
export const MAX_STATE_BYTES = 2 ** 20;
const MAX_KEY_CHARACTERS = 256;
/** The longest that an update whose function is running holds up the other writes of its key. */
export const MAX_RESERVATION_MS = 10_000;
/** What a reservation allows for the way to the plugin and back, on a busy machine. */
const RESERVATION_MARGIN_MS = 500;
/** An update loses a reserved key only if its function takes far longer than it did the time before. */
const MAX_LOST_RESERVATIONS = 5;
/** For a host that makes no reservations, such as the test kit's. */
const MAX_TRIES = 1000;
/** It leaves room in a batched call for the key and the metadata. */
const MAX_CONCURRENT_BYTES = SMALL_BYTES / 2;
/** The method that a failed call names, before the reason and before any quoted name. */
const SERVICE_METHOD = /(?<=^[^:"]{0,100})\b(get|set|swap)\b/;

type Host = PluginContext['host'];
type Change = (current: unknown) => unknown;

/** `ctx.state`, on top of the host's service. */
export function stateThrough(host: Host): PluginState {
  const queue = new StateQueue();
  const scope = new UpdateScope();
  const checkWrite = (method: string, key: string): void => {
    checkKey(key);
    if (scope.key === undefined) return;
    const message =
      `The state cannot be written inside the function of update(${quote(scope.key)}), because that function may ` +
      `run more than once. Return the new value, and call ${method}(${quote(key)}) after the update.`;
    throw new PluginError('INVALID_ARGUMENT', message);
  };
  // A read inside an update's function skips the queue. It could be behind that update, or behind one that waits for it.
  return {
    async get(key) {
      checkKey(key);
      const get = () => read(host, key).catch(explain('get'));
      const value = await (scope.key === undefined ? queue.run(key, 'concurrent', get) : get());
      return value && fromValue(value);
    },
    async set(key, given) {
      checkWrite('set', key);
      // The caller may change its buffers while the write is in the queue.
      const value = copyOf(storable(key, given));
      const mode = sizeOf(value) > MAX_CONCURRENT_BYTES ? 'exclusive' : 'concurrent';
      await queue.run(key, mode, () => host(State).set({ key, value })).catch(explain('set', value));
    },
    async update<T>(key: string, change: (current: T | undefined) => unknown): Promise<T> {
      checkWrite('update', key);
      if (typeof change !== 'function') {
        throw new PluginError('INVALID_ARGUMENT', 'update() needs a function from the old value to the new one.');
      }
      const inScope: Change = (current) => scope.run(key, () => change(current as T | undefined));
      return queue.run(key, 'exclusive', () => update(host, key, inScope)) as Promise<T>;
    },
    async delete(key) {
      checkWrite('delete', key);
      await queue.run(key, 'concurrent', () => host(State).set({ key })).catch(explain('delete'));
    },
    async keys() {
      if (scope.key === undefined) await queue.ended();
      return (await host(State).keys({}).catch(explain('keys'))).keys;
    },
  };
}

export function checkKey(key: unknown): string {
  const flaw = flawOfKey(key);
  if (!flaw) return key as string;
  throw new PluginError('INVALID_ARGUMENT', `A key of the state ${flaw}.`);
}

function flawOfKey(key: unknown): string | undefined {
  if (typeof key !== 'string') return 'must be a string';
  if (key === '') return 'must not be empty';
  if (!key.isWellFormed()) return 'must not have half of a surrogate pair, which comes of cutting an emoji in two';
  // A character takes one or two of the units that `length` counts.
  const isTooLong = key.length > 2 * MAX_KEY_CHARACTERS || [...key].length > MAX_KEY_CHARACTERS;
  return isTooLong ? `may have at most ${MAX_KEY_CHARACTERS} characters (Unicode code points)` : undefined;
}

/** Byte for byte. An absent value and an empty one are the same. */
export function isSameValue(a: Value = NO_VALUE, b: Value = NO_VALUE): boolean {
  if (a.json !== b.json || a.blobs.length !== b.blobs.length) return false;
  return a.blobs.every((blob, index) => Buffer.compare(blob, b.blobs[index] as Buffer) === 0);
}

async function read(host: Host, key: string): Promise<Value | undefined> {
  return (await host(State).get({ key })).value;
}

async function update(host: Host, key: string, change: Change): Promise<unknown> {
  let expected = await read(host, key).catch(explain('update'));
  let reservation = '';
  for (let tries = 0, lost = 0; tries < MAX_TRIES && lost < MAX_LOST_RESERVATIONS; tries++) {
    const started = performance.now();
    const { result, value } = await apply(change, key, expected).catch(async (error) => {
      // A swap that changes nothing lets the others go on at once.
      if (reservation) await host(State).swap({ key, expected, value: expected, reservation }).catch(noop);
      throw error;
    });
    const neededMs = (2 * (performance.now() - started) + RESERVATION_MARGIN_MS) * 2 ** lost;
    const reserveMs = Math.min(Math.ceil(neededMs), MAX_RESERVATION_MS);
    const answer = await host(State).swap({ key, expected, value, reservation, reserveMs }).catch(explainSwap(value));
    if (answer.swapped) return result;
    if (reservation) lost++;
    ({ current: expected, reservation } = answer);
  }
  const message =
    `The update of ${quote(key)} was given up, since the key changed each time that its function ran. ` +
    'Nothing was changed. Make the function faster.';
  throw new PluginError('UNAVAILABLE', message);
}

async function apply(change: Change, key: string, old = NO_VALUE): Promise<{ result: unknown; value: Value }> {
  // The function may change its argument, and the old bytes are still needed for the comparison.
  const current = fromValue(copyOf(old));
  const result = await change(current);
  return { result, value: storable(key, result) };
}

function copyOf({ json, blobs }: Value): Value {
  return { json, blobs: blobs.map((blob) => Buffer.from(blob)) };
}

function storable(key: string, value: unknown): Value {
  try {
    const stored = toValue(value);
    // Reading has limits that writing lacks, such as on the length of a bigint.
    fromValue(stored);
    return stored;
  } catch (cause) {
    throw new PluginError('INVALID_ARGUMENT', `The value for ${quote(key)} is not valid: ${messageOf(cause)}`);
  }
}

/** Words an error of the host's service for the author, who has called `method` and knows nothing of that service. */
function explain(method: keyof PluginState, value = NO_VALUE): (error: unknown) => never {
  return (error) => {
    if (!(error instanceof PluginError)) throw error;
    if (error.code === 'UNIMPLEMENTED') {
      throw new PluginError('UNIMPLEMENTED', 'The host keeps no state. It needs the stateDir option of createHost().');
    }
    // The limit on messages may have been met first, but raising that one would not help.
    const message =
      error.code === 'TOO_LARGE' && sizeOf(value) > MAX_STATE_BYTES
        ? `The value takes ${sizeOf(value)} bytes, and a plugin's whole state may take at most ${MAX_STATE_BYTES}. ` +
          'Keep large data in a file or a database.'
        : error.message.replace(SERVICE_METHOD, method);
    throw message === error.message ? error : new PluginError(error.code, message, error);
  };
}

/** The key has just been read, so the host does keep state. */
function explainSwap(value: Value): (error: unknown) => never {
  return (error) => {
    if (!hasCode(error, 'UNIMPLEMENTED')) return explain('update', value)(error);
    const message = 'ctx.state.update() needs a later release of the host. Nothing was changed.';
    throw new PluginError('UNIMPLEMENTED', message);
  };
}
