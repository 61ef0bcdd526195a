import { expect, vi } from 'vitest';

/** Resolves with the first truthy result of `look`. */
export function until(look, timeout = 20_000) {
  return vi.waitUntil(look, { timeout, interval: 10 });
}

/** The error with which `work`, a promise or a function, fails. */
export async function failure(work) {
  let result;
  try {
    result = await (typeof work === 'function' ? work() : work);
  } catch (error) {
    return error;
  }
  expect.unreachable(`expected a failure, and got ${String(result)}`);
}

export async function collect(items) {
  const all = [];
  for await (const item of items) all.push(item);
  return all;
}
