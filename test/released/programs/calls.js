import { inspect } from 'node:util';
import { implement, PluginError } from '@outrigger/sdk';
import { Calls } from './contracts.js';
import { VALUES } from './values.js';

/** The Calls contract, for a plugin or for a host. */
export function calls() {
  const fates = new Map();
  const hold = (key, { signal }) =>
    new Promise((_resolve, reject) => {
      fates.set(key, 'open');
      signal.addEventListener('abort', () => {
        fates.set(key, signal.reason.code);
        reject(signal.reason);
      });
    });
  const fail = ({ code, details }) => {
    throw code ? new PluginError(code, 'as ordered', { details }) : new RangeError('as ordered');
  };
  const obey = async (order, ctx) => {
    if (order?.fail) fail(order.fail);
    if (order?.hold) await hold(order.hold, ctx);
  };
  return implement(Calls, {
    echo: (value) => value,
    values: () => VALUES,
    show: (value) => inspect(value, { depth: null }),
    length: (text) => text.length,
    repeat: ({ bytes, size }) => Buffer.alloc(size, bytes),
    context: (_input, { metadata, deadline }) => ({ metadata, deadline }),
    fail,
    hold,
    fate: (key) => fates.get(key),
    async *list({ items, ...order }, ctx) {
      yield* items;
      await obey(order, ctx);
    },
    async gather(items, ctx) {
      const all = [];
      for await (const item of items) {
        await obey(item, ctx);
        all.push(item);
      }
      return all;
    },
    async *mirror(items, ctx) {
      for await (const item of items) {
        await obey(item, ctx);
        yield item;
      }
    },
  });
}
