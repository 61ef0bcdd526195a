import { describe, expect, test } from 'vitest';
import { onEveryPath } from '../../support/paths.js';
import { collect, failure, until } from '../../support/waiting.js';

const MiB = 2 ** 20;

onEveryPath((path) => {
  test('16 MiB goes either way', async () => {
    const bytes = Buffer.alloc(16 * MiB, 'abcdefg');
    expect(bytes.equals(await path.lab.echo(bytes))).toBe(true);
    expect(bytes.equals(await path.lab.bytes(16 * MiB))).toBe(true);
  });
});

describe('with a limit of 100,000 bytes', () => {
  onEveryPath(
    (path) => {
      test.each([
        ['an input', () => path.lab.echo(Buffer.alloc(100_000))],
        ['a result', () => path.lab.bytes(100_000)],
        ['an item', () => collect(path.lab.count({ to: 1, size: 100_000 }))],
      ])('%s over it fails that call alone', async (key, call) => {
        const other = path.lab.hold(key);
        await until(() => path.lab.noted(key));
        const error = await failure(call);
        expect(error.code).toBe('TOO_LARGE');
        expect(error.message).toContain('the limit is 100000. Raise maxMessageBytes');
        await path.lab.release(key);
        expect(await other).toBe('released');
      });

      test('calls under it succeed, however many go together', async () => {
        const replies = await Promise.all(Array.from({ length: 50 }, () => path.lab.echo('x'.repeat(30_000))));
        expect(replies.join('')).toHaveLength(1_500_000);
      });
    },
    { maxMessageBytes: 100_000 },
  );
});
