import { expect, test } from 'vitest';
import { clientOf, REPLY, replying } from './call.support.js';

test('thousands of calls in a row reset no stream, which would cost the connection', async () => {
  const sessions = new Set();
  const client = await clientOf((stream) => {
    sessions.add(stream.session);
    replying(REPLY)(stream);
  });
  for (let n = 0; n < 2500; n++) expect(await client.execute('')).toBe('ok');
  expect(sessions.size).toBe(1);
});
