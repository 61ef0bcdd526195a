import { bidiStream, clientStream, defineContract, serverStream, unary } from '@outrigger/sdk';
import { z } from 'zod';

/** `id` is the call's own, and comes back in each answer. The plugin takes `waitMs` over each. */
const Task = z.object({ id: z.string(), waitMs: z.number(), padding: z.string().default('') });
const Series = Task.extend({ count: z.int() });
const Answer = z.object({ id: z.string(), n: z.int() });

/** What the soak and the supervision figures call. */
export const Worker = defineContract('bench.Worker', {
  /** `n` is the length of the padding. */
  write: unary(Task, Answer),
  read: unary(Task, Answer, { idempotent: true }),
  /** Throws an error whose message has the id in brackets. */
  fail: unary(Task, Answer),
  /** `n` counts the answers from 0. */
  drain: serverStream(Series, Answer),
  scan: serverStream(Series, Answer, { idempotent: true }),
  chat: bidiStream(Task, Answer),
  /** `n` is the number of tasks. */
  upload: clientStream(Task, Answer),
});

/** @typedef {import('@outrigger/sdk').Client<typeof Worker>} WorkerClient */
