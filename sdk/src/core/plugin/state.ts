import type { PluginContext, PluginState } from '../call/context.js';
import { hasCode, PluginError } from '../errors/plugin-error.js';
import { messageOf, quote } from '../text.js';
import { State, type Value } from '../wire/messages.gen.js';
import { fromValue, toValue } from '../wire/value.js';

/** `ctx.state`, on top of the host's service. */
export function stateThrough(host: PluginContext['host']): PluginState {
  return {
    async get(key) {
      const { value } = await host(State)
        .get({ key: checkKey(key) })
        .catch(explain);
      return value && fromValue(value);
    },
    async set(key, value) {
      await host(State)
        .set({ key: checkKey(key), value: storable(key, value) })
        .catch(explain);
    },
    async delete(key) {
      await host(State)
        .set({ key: checkKey(key) })
        .catch(explain);
    },
    keys: async () => (await host(State).keys({}).catch(explain)).keys,
  };
}

export function checkKey(key: unknown): string {
  if (typeof key === 'string' && key.length >= 1 && key.length <= 256 && key.isWellFormed()) return key;
  throw new PluginError('INVALID_ARGUMENT', 'A key of the state must be a string of 1 to 256 whole characters.');
}

function storable(key: string, value: unknown): Value {
  try {
    return toValue(value);
  } catch (cause) {
    throw new PluginError('INVALID_ARGUMENT', `The value for ${quote(key)} is not valid: ${messageOf(cause)}`);
  }
}

function explain(error: unknown): never {
  if (!hasCode(error, 'UNIMPLEMENTED')) throw error;
  throw new PluginError('UNIMPLEMENTED', 'The host keeps no state. It needs the stateDir option of createHost().');
}
