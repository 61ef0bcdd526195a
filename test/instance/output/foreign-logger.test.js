import { format } from 'node:util';
import { createHost } from '@outrigger/host';
import { expect, test } from 'vitest';
import { loggerOf } from '../../../dist/instance/output/logger.js';

const LEVELS = ['debug', 'info', 'warn', 'error'];

function levelLogger(write) {
  return Object.fromEntries(LEVELS.map((level) => [level, (...args) => write(level, ...args)]));
}

function recording() {
  const calls = [];
  return { calls, log: loggerOf({ logger: levelLogger((...call) => calls.push(call)) }) };
}

test('a logger with only level methods gets the message first, at the nearest level', () => {
  const { calls, log } = recording();
  log.trace('a');
  log.child({ plugin: 'p' }).info({ level: 50, n: 1 }, 'b');
  log.fatal({ err: new Error('why') }, 'c');
  expect(calls).toEqual([
    ['debug', 'a'],
    ['info', 'b', { plugin: 'p', n: 1 }],
    ['error', 'c', { err: expect.objectContaining({ message: 'why' }) }],
  ]);
});

test("a format in a plugin's line cannot hide the plugin's name", () => {
  const { calls, log } = recording();
  log.child({ plugin: 'p' }).warn('100%c');
  expect(format(...calls[0].slice(1))).toBe("100%c { plugin: 'p' }");
});

test.each([
  [
    'throws',
    () => {
      throw new Error('broken');
    },
  ],
  ['rejects', () => Promise.reject(new Error('broken'))],
])('a logger that %s loses only its line, and is told so', async (_how, fail) => {
  const messages = [];
  const log = loggerOf({ logger: levelLogger((_level, text) => (text === 'lost' ? fail() : messages.push(text))) });
  log.warn('lost');
  await Promise.resolve();
  log.warn('kept');
  expect(messages).toEqual(['kept', '1 lines are missing from this log: broken.']);
});

test('an object without the level methods is refused', async () => {
  await expect(createHost({ logger: { log() {} } })).rejects.toThrow('the methods debug, info, warn and error');
});
