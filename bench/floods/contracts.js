import { defineContract, defineTopic, serverStream, unary } from '@outrigger/sdk';
import { z } from 'zod';

/** The name of one of the plugin's floods, and how many things it is to send. */
const Order = z.object({ flood: z.string(), count: z.int() });
const Row = z.object({ id: z.string(), name: z.string(), email: z.string(), city: z.string(), age: z.number() });

/** The methods differ only in what the host expects of the result. */
export const Flooder = defineContract('bench.Flooder', {
  anything: unary(Order, z.unknown()),
  rows: unary(Order, z.array(Row)),
  addresses: unary(Order, z.record(z.string(), z.email())),
  items: serverStream(Order, z.unknown()),
});

/** The host's service that is flooded. */
export const Desk = defineContract('bench.Desk', {
  /** Keeps its input for a second. */
  keep: unary(z.unknown(), z.void()),
  /** Gives so many bytes, after a moment. */
  fetch: unary(z.int(), z.instanceof(Uint8Array)),
  /** Gives nothing, until it is cancelled. */
  watch: serverStream(z.void(), z.void()),
});

export const Noise = defineTopic('bench.noise', z.unknown());
