import { expect, test } from 'vitest';
import { onEveryPath } from '../../support/paths.js';
import { failure } from '../../support/waiting.js';
import { holdsOn } from './unary.support.js';

onEveryPath((path) => {
  const { held, aborted } = holdsOn(path);

  test('5,000 calls cancelled at once cost no other call', async () => {
    const warnings = [];
    const onWarning = (warning) => warnings.push(warning.name);
    process.on('warning', onWarning);
    const bystander = path.lab.hold('bystander');
    const controller = new AbortController();
    const calls = Array.from({ length: 5000 }, (_, n) =>
      failure(path.lab.hold(`c${n}`, { signal: controller.signal })),
    );
    await held('c4999');
    controller.abort();
    expect(new Set((await Promise.all(calls)).map(({ code }) => code))).toEqual(new Set(['CANCELLED']));
    await aborted('c4999');
    await path.lab.release('bystander');
    expect(await bystander).toBe('released');
    process.off('warning', onWarning);
    expect(warnings).toEqual([]);
  });
});
