import { expect } from 'vitest';

export const MIB = 2 ** 20;

export const limits = { maxDecodedBytes: 4 * MIB };
export const objects = (count) => Array(count).fill({});
export const TOO_HEAVY = { code: 'TOO_LARGE', message: expect.stringContaining('raise limits.maxDecodedBytes') };
