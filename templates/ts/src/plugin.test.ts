import assert from 'node:assert/strict';
import { test } from 'node:test';
import { testPlugin } from '@outrigger/sdk/testing';
import { plugin } from './plugin.js';

await test('it greets as its settings say', async () => {
  await using tested = await testPlugin(plugin, { settings: { greeting: 'Ahoy' } });
  assert.equal(await tested.dispense().execute('World'), 'Ahoy, World!');
});
