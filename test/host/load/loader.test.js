import { expect, test } from 'vitest';
import { answering, folder } from '../../support/files.js';
import { capturedLog, hosted } from '../../support/hosting.js';

test('missing grants are warned of once, though the entry is found only by the name that the plugin reports', async () => {
  const { logger, records } = capturedLog();
  const dir = folder({
    'p/plugin.yaml': 'command: [node, index.mjs]\ncapabilities: { network: ["example.com:443"] }',
    'p/index.mjs': answering('reporter'),
  });
  const host = await hosted({ dirs: [dir], plugins: { reporter: { priority: 1 } }, logger });
  expect(await host.get('reporter').execute('up')).toBe('up');
  expect(records.filter(({ msg }) => msg.includes('example.com:443'))).toHaveLength(1);
});
