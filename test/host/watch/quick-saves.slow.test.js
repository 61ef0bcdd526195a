import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Baseline } from '../../../dist/host/watch/baseline.js';
import { answering, folder, put } from '../../support/files.js';
import { watching } from './support.js';

/** Stops the clock by which the watcher measures holds. Returns the function that moves it. */
function stoppedClock() {
  let now = Math.ceil(performance.now());
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => now);
  onTestFinished(() => clock.mockRestore());
  return (ms) => {
    now += ms;
  };
}

async function plugin(before = '') {
  const dir = folder({
    'p/plugin.yaml': 'command: [node, index.mjs]',
    'p/index.mjs': answering('p', 'v', `const { v } = await import('./v.mjs'); ${before}`),
    'p/v.mjs': 'export const v = "0";',
    'p/made.js': '',
  });
  const advance = stoppedClock();
  const all = await watching({ dirs: [dir] });
  const save = (v) => put(join(dir, 'p/v.mjs'), `export const v = "${v}";`);
  /** Lets every hold run out, until `isDone`. */
  const outwait = async (isDone) => {
    do {
      advance(10_000);
      await all.settled();
    } while (!(await isDone()));
  };
  return { ...all, outwait, dir, advance, save, answer: () => all.host.get('p').execute('') };
}

test('the last of many quick saves loads, and so does the next save', async () => {
  const { advance, outwait, save, answer, settled, warnings } = await plugin();
  for (let n = 1; n <= 10; n++) {
    save(n);
    await settled();
    advance(500);
  }
  await outwait(async () => (await answer()) === '10');
  save(11);
  await outwait(async () => (await answer()) === '11');
  expect(warnings()).toEqual([]);
});

test('code that the plugin rewrites at each start causes no loop, and can still be saved by hand', async () => {
  const all = await plugin('fs.writeFileSync("made.js", String(process.pid));');
  const { dir, outwait, reloadedBy, reloadsOf, warnings } = all;
  await outwait(() => warnings().length > 0);
  await outwait(() => true);
  expect([reloadsOf('p'), warnings()]).toEqual([4, [expect.stringContaining('keep the file in a dot-folder')]]);
  await reloadedBy(() => put(join(dir, 'p/made.js'), '// by hand'));
});

describe('over ten simulated minutes', () => {
  const STEP_MS = 100;

  /** `saves` are a person's, from the beginning. `writes` are the plugin's, from the beginning of each start. */
  function simulate({ startMs, saves = [], writes = [] }) {
    const result = { reloads: -1, ignored: 0 };
    const baseline = new Baseline({ onDelay() {}, onIgnore: () => result.ignored++ });
    let [onDisk, running, began] = [0, 0, Number.NEGATIVE_INFINITY];
    for (let now = 0; now < 600_000; now += STEP_MS) {
      if (saves.includes(now) || writes.includes(now - began)) onDisk++;
      const snapshot = { exists: true, isFullyRead: true, main: new Map(), code: new Map([['v', String(onDisk)]]) };
      if (now === began + startMs) baseline.afterStart(snapshot, now);
      if (now <= began + startMs || !baseline.differs(snapshot, false, now)) continue;
      baseline.beforeStart(snapshot, now);
      [running, began] = [onDisk, now];
      result.reloads++;
    }
    return { ...result, isCurrent: running === onDisk };
  }

  test.each([200, 1500, 12_000])('the last of saves at any steady pace loads, if a start takes %i ms', (startMs) => {
    for (let gap = 200; gap <= 16_000; gap += 200) {
      for (const length of [2, 4, 5, 6, 7, 20]) {
        const saves = Array.from({ length }, (_, n) => (n + 1) * gap);
        expect(simulate({ startMs, saves }), `${length} saves, ${gap} ms apart`).toMatchObject({ isCurrent: true });
      }
    }
  });

  test.each([
    ['during each start', [100]],
    ['just after each start', [2500]],
    ['for some seconds after each start', [100, 2000, 4000, 6000]],
    ['at each start and then every five seconds', Array.from({ length: 120 }, (_, n) => 100 + n * 5000)],
    ['all the time', Array.from({ length: 1200 }, (_, n) => 100 + n * 500)],
  ])('a plugin that writes %s stops reloading', (_when, writes) => {
    expect(simulate({ startMs: 300, writes }).reloads).toBeLessThanOrEqual(5);
  });
});
