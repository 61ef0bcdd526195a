import { expect, test } from 'vitest';
import { until } from '../../../support/waiting.js';
import { call, serving } from './server.support.js';

test('a caller that does not read its replies stops being served, until it reads again', async () => {
  let served = 0;
  const reply = Buffer.alloc(500_000);
  const bytes = () => {
    served++;
    return reply;
  };
  const open = await serving({ bytes });
  const [{ stream, send, replies }, other] = [open(), open()];
  stream.pause();
  for (let id = 1; id <= 300; id++) send(call(id, 'Bytes', 0));
  await until(() => served > 130);
  for (let id = 1; id <= 20; id++) {
    other.send(call(id, 'Echo', 0));
    await until(() => other.replies.length === id);
  }
  expect(served).toBeLessThan(145);
  stream.resume();
  await until(() => replies.filter(({ more }) => !more).length === 300);
});
