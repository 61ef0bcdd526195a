// `plugin.js [FILE]`. Each run of a method that is not idempotent first adds the call's id to the file.
import { appendFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { implement, serve } from '@outrigger/sdk';
import { Worker } from './contract.js';

/** @import { CallContext } from '@outrigger/sdk' */

const runsFile = process.argv[2];

/** @param {{ id: string }} task */
function record({ id }) {
  if (runsFile) appendFileSync(runsFile, `${id}\n`);
}

/** @type {(task: { id: string, waitMs: number }, n: number, ctx: CallContext) => Promise<{ id: string, n: number }>} */
async function answer({ id, waitMs }, n, ctx) {
  if (waitMs > 0) await sleep(waitMs, undefined, { signal: ctx.signal });
  return { id, n };
}

/** @type {(task: { id: string, waitMs: number, count: number }, ctx: CallContext) => AsyncIterable<{ id: string, n: number }>} */
async function* series(task, ctx) {
  for (let n = 0; n < task.count; n++) yield await answer(task, n, ctx);
}

const worker = implement(Worker, {
  write(task, ctx) {
    record(task);
    return answer(task, task.padding.length, ctx);
  },
  read: (task, ctx) => answer(task, task.padding.length, ctx),
  fail(task) {
    record(task);
    throw new Error(`[${task.id}] fails on purpose`);
  },
  drain(task, ctx) {
    record(task);
    return series(task, ctx);
  },
  scan: series,
  async *chat(tasks, ctx) {
    let n = 0;
    for await (const task of tasks) {
      if (n === 0) record(task);
      yield await answer(task, n++, ctx);
    }
  },
  async upload(tasks, ctx) {
    let last = { id: '', n: 0 };
    for await (const task of tasks) {
      if (last.n === 0) record(task);
      last = await answer(task, last.n + 1, ctx);
    }
    return last;
  },
});

await serve({ name: 'worker', provides: [worker] });
