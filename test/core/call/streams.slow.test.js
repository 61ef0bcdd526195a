import { expect, test } from 'vitest';
import { onEveryPath } from '../../support/paths.js';

onEveryPath((path) => {
  test('5,000 streams left in quick succession cost no other call', async () => {
    const bystander = path.lab.hold('bystander');
    async function* oneWord() {
      yield 'a';
      await new Promise(() => {});
    }
    const leaveMany = async () => {
      for (let n = 0; n < 100; n++) for await (const _ of path.lab.shout(oneWord())) break;
    };
    await Promise.all(Array.from({ length: 50 }, leaveMany));
    await path.lab.release('bystander');
    expect(await bystander).toBe('released');
  });
});
