import { mkdir, readdir, rename, rm } from 'node:fs/promises';
import { join, relative } from 'node:path';
import { cachePath, exclusively } from '../../support/cache.js';
import { generatePython, sdkEnv } from '../../support/python.js';
import { output } from '../../support/tools.js';

const SUITE = join(import.meta.dirname, '..');

/** Resolves with the launch options of the suite's plugin. */
export async function build() {
  const { python } = await sdkEnv();
  const generated = cachePath('python-generated', SUITE);
  await exclusively(generated, async () => {
    const draft = `${generated}-draft`;
    await rm(draft, { recursive: true, force: true });
    await generatePython(join(SUITE, 'contracts.js'), join(draft, 'suite_api'));
    const outputs = ['python', 'pyi', 'grpc_python'].map((kind) => `--${kind}_out=${draft}`);
    await output(python, ['-m', 'grpc_tools.protoc', `--proto_path=${SUITE}`, ...outputs, 'counter.proto']);
    await moveEach(draft, generated);
  });
  return { command: python, args: [join(import.meta.dirname, 'plugin.py')], env: { PYTHONPATH: generated } };
}

/** The plugins of another test file may be starting, and must never see half of a file. */
async function moveEach(from, to) {
  for (const entry of await readdir(from, { recursive: true, withFileTypes: true })) {
    if (!entry.isFile()) continue;
    const folder = join(to, relative(from, entry.parentPath));
    await mkdir(folder, { recursive: true });
    await rename(join(entry.parentPath, entry.name), join(folder, entry.name));
  }
}
