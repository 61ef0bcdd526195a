// Replaces `#core` and `#shared-api` in the built declarations with relative paths. With `module: commonjs`, TypeScript
// 5 does not read a package's `imports`, and `skipLibCheck` would silently turn all those types into `any`.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, posix } from 'node:path';

const root = join(import.meta.dirname, '..');
const { imports } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));

for (const name of readdirSync(join(root, 'dist'), { recursive: true, encoding: 'utf8' })) {
  if (!name.endsWith('.d.ts')) continue;
  const file = posix.join('dist', name.replaceAll('\\', '/'));
  const text = readFileSync(join(root, file), 'utf8').replace(/(?<=(?:from |import\()['"])#[\w-]+/g, (specifier) =>
    posix.relative(posix.dirname(file), imports[specifier]),
  );
  writeFileSync(join(root, file), text);
}
