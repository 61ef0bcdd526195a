import { rmSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { deferred } from '#core';
import { answering, folder, journal, pluginSource, put } from '../../support/files.js';
import { eventsOf, hosted } from '../../support/hosting.js';
import { childrenOf } from '../../support/processes.js';
import { failure, until } from '../../support/waiting.js';

const pause = 'await new Promise((done) => setTimeout(done, 100))';
const noting = (notes, name, keys = '') =>
  pluginSource(`${notes.source} note('run ${name}');
await serve({ name: '${name}', ${keys} async start() { ${pause}; note('start ${name}'); }, async stop() { ${pause}; note('stop ${name}'); } });`);
const needing = (name, needs, more = '') =>
  pluginSource(`await serve({ name: '${name}', needs: ${JSON.stringify(needs)}, ${more} });`);
const messagesOf = (host) => host.problems.map(({ error }) => error.message);
const namesOf = (host) => host.list().map(({ name }) => name);

test('plugins start after those that they need, and stop before them', async () => {
  const notes = journal();
  const dir = folder({
    'a/plugin.yaml': 'name: a\ncommand: [node, index.mjs]\nneeds: [b]',
    'a/index.mjs': noting(notes, 'a'),
    'b.mjs': noting(notes, 'b', 'needs: { c: "^1.2" },'),
    'c/plugin.yaml': 'name: c\nversion: 1.10\ncommand: [node, index.mjs]\nlazy: true',
    'c/index.mjs': noting(notes, 'c'),
  });
  const host = await hosted({ dirs: [dir], startConcurrency: 1 });
  expect(host.describe('b').needs).toEqual({ c: '^1.2' });
  await host.close();
  expect(notes.lines()).toEqual([
    'run b',
    'run c',
    'start c',
    'start b',
    'run a',
    'start a',
    'stop a',
    'stop b',
    'stop c',
  ]);
});

test('a cycle, a missing need, a wrong version and a need that fails are problems that name it', async () => {
  const dir = folder({
    'a.mjs': needing('a', ['b']),
    'b.mjs': needing('b', ['a']),
    'c.mjs': needing('c', ['stor']),
    'd.mjs': needing('d', { store: '>=2' }),
    'e.mjs': needing('e', ['f']),
    'f.mjs': needing('f', [], 'start() { throw new Error("no"); }'),
    'store.mjs': needing('store', [], 'version: "1.4.0"'),
  });
  const host = await hosted({ dirs: [dir] });
  expect(namesOf(host)).toEqual(['store']);
  const [a, b, ...others] = messagesOf(host);
  expect(a + b).toMatch(/needs itself: ("a" → "b" → "a"|"b" → "a" → "b")/);
  expect(others).toEqual([
    'Plugin "c" needs "stor", which is not loaded. Did you mean "store"?',
    'Plugin "d" needs "store" at version ">=2", but "store" has version "1.4.0".',
    expect.stringMatching(/^Plugin "e" needs "f", which (has not started|is not loaded)/),
    'Plugin "f" failed in its start hook: no',
  ]);
  await host.close();
  await until(() => childrenOf().length === 0);
});

test('in any graph, just the plugins whose needs can be met start, each after them, and they stop in reverse', async () => {
  const graphs = fc.array(fc.uniqueArray(fc.nat(7), { maxLength: 2 }), { minLength: 1, maxLength: 7 });
  await fc.assert(
    fc.asyncProperty(graphs, async (graph) => {
      const [started, stopped] = [[], []];
      // Some take longer than others, so that no order comes about by itself.
      const noteLater = (list, index) => async () => {
        for (let turn = 0; turn < (index * 5) % 7; turn++) await new Promise(setImmediate);
        list.push(index);
      };
      const builtins = graph.map((needs, index) => ({
        name: `p${index}`,
        needs: needs.map((need) => `p${need}`),
        start: noteLater(started, index),
        stop: noteLater(stopped, index),
      }));
      const host = await hosted({ builtins });
      const canStart = (index, path = []) =>
        index in graph && !path.includes(index) && graph[index].every((need) => canStart(need, [...path, index]));
      expect(started.toSorted()).toEqual([...graph.keys()].filter((index) => canStart(index)));
      expect(host.problems).toHaveLength(graph.length - started.length);
      await host.close();
      expect(stopped.toSorted()).toEqual(started.toSorted());
      for (const index of started) {
        for (const need of graph[index]) {
          expect(started.indexOf(need)).toBeLessThan(started.indexOf(index));
          expect(stopped.indexOf(need)).toBeGreaterThan(stopped.indexOf(index));
        }
      }
    }),
    { numRuns: 150 },
  );
});

test('under watch, a plugin comes and goes with the one that it needs', async () => {
  const dir = folder({ 'a.mjs': needing('a', ['b']) });
  const host = await hosted({ dirs: [dir], watch: true });
  const events = eventsOf(host);
  for (const round of [1, 2]) {
    put(join(dir, 'b.mjs'), answering('b'));
    await events.nth('loaded', 2 * round);
    expect([namesOf(host), host.problems]).toEqual([['a', 'b'], []]);
    rmSync(join(dir, 'b.mjs'));
    await events.nth('unloaded', 2 * round);
    expect(messagesOf(host)).toEqual(['Plugin "a" needs "b", which has been unloaded.']);
  }
  expect(events.all('unloaded').map(({ name }) => name)).toEqual(['a', 'b', 'a', 'b']);
});

test('a reload is refused if it would make a cycle, or a version that another cannot use', async () => {
  const dir = folder({ 'a.mjs': needing('a', { b: '1' }), 'b.mjs': needing('b', [], 'version: "1.0.0"') });
  const host = await hosted({ dirs: [dir] });
  put(join(dir, 'b.mjs'), needing('b', [], 'version: "2.0.0"'));
  expect((await failure(host.reload('b'))).code).toBe('VERSION_MISMATCH');
  put(join(dir, 'b.mjs'), needing('b', ['a'], 'version: "1.1.0"'));
  expect((await failure(host.reload('b'))).message).toContain('"b" → "a" → "b"');
  expect(host.list()).toMatchObject([{ state: 'running' }, { state: 'running', version: '1.0.0' }]);
});

test('while an unload waits for a dependent, a load of the same path comes after it, and no new dependent starts', async () => {
  const [stopping, mayStop] = [deferred(), deferred()];
  const stop = () => stopping.resolve() ?? mayStop.promise;
  const dir = folder({ 'a.mjs': answering('a'), '.c.mjs': needing('c', ['a']) });
  const host = await hosted({ dirs: [dir], builtins: [{ name: 'b', needs: ['a'], stop }], shutdownGraceMs: 30_000 });
  const unloading = host.unload('a');
  await stopping.promise;
  expect((await failure(host.load(join(dir, '.c.mjs')))).message).toContain('is being unloaded');
  const loading = host.load(join(dir, 'a.mjs'));
  mayStop.resolve();
  await unloading;
  expect(await (await loading).execute('back')).toBe('back');
});
