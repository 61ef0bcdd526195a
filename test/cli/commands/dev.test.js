import { join } from 'node:path';
import { expect, test } from 'vitest';
import { put } from '../../support/files.js';
import { childrenOf, outrigger, untilGone } from '../../support/processes.js';
import { project, source } from './dev.support.js';

test('dev waits for a broken plugin, runs its TypeScript, reloads it on save, and takes calls', async () => {
  const dir = project('syntax error');
  const dev = outrigger(['dev', '.'], { cwd: dir });
  const ask = (line, answer, channel) => dev.child.stdin.write(`${line}\n`) && dev.printed(answer, channel);
  const save = (text, answer) => put(join(dir, 'src/main.ts'), text) && dev.printed(answer, 'stderr');
  await dev.printed(/main.ts.*Waiting for a change/s, 'stderr');
  await save(source('one'), /p is running/);
  await ask('execute a b', /one a b\.\n/);
  await dev.printed(/INFO {2}p: called/, 'stderr');
  await ask('execute throw', /HANDLER_FAILED.*as asked\n.*main\.ts:\d+/, 'stderr');
  await ask('.set mark=!\n.help', /execute\(string\) → string/);
  await save('syntax error again', /old version keeps serving/);
  await ask('execute c', /one c!/);
  await save(source('two'), /Reloaded p/);
  await ask('execute d', /two d!/);
  const children = childrenOf(dev.pid);
  dev.child.stdin.end();
  expect((await dev.done).exitCode).toBe(0);
  await untilGone(children);
});
