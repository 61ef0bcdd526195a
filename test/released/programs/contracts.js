// The programs in this folder run against every release, so they use only what the first release has.
import { bidiStream, clientStream, defineContract, defineTopic, serverStream, unary } from '@outrigger/sdk';
import { z } from 'zod';

const any = z.unknown();
export const METHODS = {
  echo: unary(any, any),
  /** The other side's own copy of VALUES. */
  values: unary(z.void(), any),
  /** The input as `util.inspect` shows it. */
  show: unary(any, z.string()),
  length: unary(z.string(), z.int()),
  repeat: unary(z.object({ bytes: any, size: z.int() }), any),
  context: unary(z.void(), any),
  /** Throws a PluginError with this code and these details, or a plain error if there is no code. */
  fail: unary(any, any),
  /** Waits until the call is aborted. */
  hold: unary(z.string(), z.void()),
  /** What has become of the call with this key: `open`, or the code with which it was aborted. */
  fate: unary(z.string(), any),
  /** Sends the items, and then fails or holds if it is told to. */
  list: serverStream(z.object({ items: z.array(any), fail: any.optional(), hold: z.string().optional() }), any),
  gather: clientStream(any, z.array(any)),
  /** Sends each item back. An item `{ fail }` or `{ hold }` is an order. */
  mirror: bidiStream(any, any),
};

export const Calls = defineContract('released.Calls', METHODS);
/** The plugin passes each of these calls on to the host's `Calls`. */
export const Relay = defineContract('released.Relay', METHODS);

export const Probe = defineContract('released.Probe', {
  settings: unary(z.void(), any),
  /** The hooks that have run in this process, each with the greeting that it saw. */
  hooks: unary(z.void(), z.array(z.string())),
  surroundings: unary(z.void(), any),
  get: unary(z.string(), any),
  set: unary(z.tuple([z.string(), any]), z.void()),
  delete: unary(z.string(), z.void()),
  keys: unary(z.void(), z.array(z.string())),
  /** Reads the file, gets the URL and runs `echo`, each through the host. */
  useGrants: unary(z.object({ path: z.string(), url: z.string() }), z.array(z.string())),
  /** Calls `echo` of the host's offer with this id. */
  dial: unary(z.int(), any),
  /** Offers `Calls`, and gives the id. */
  offer: unary(z.void(), z.int()),
});

export const Ping = defineTopic('released.ping', any);
export const Pong = defineTopic('released.pong', any);
