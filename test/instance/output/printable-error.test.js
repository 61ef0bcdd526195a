import { expect, test } from 'vitest';
import { Lab } from '../../fixtures/contracts.js';
import { capturedLog, fromFixture, hosted } from '../../support/hosting.js';
import { failure } from '../../support/waiting.js';

test("the host escapes a plugin's text in an error that it logs, and leaves the error as it is", async () => {
  const { logger, find } = capturedLog();
  const host = await hosted({ logger, plugins: { lab: fromFixture('lab.js') } });
  const error = await failure(host.get('lab', Lab).misbehave('escape'));
  host.on('unloaded', () => {
    throw error;
  });
  await host.unload('lab');
  const { err } = await find('has thrown');
  expect(err).toMatchObject({ type: 'PluginError', code: 'HANDLER_FAILED', plugin: 'lab' });
  expect(err.message).toBe('Plugin "lab" failed in misbehave: \\u001b[2Jwiped: \\u001b[2Jwiped');
  expect(err.stack).not.toContain('\x1b');
  expect(error.cause.message).toBe('\x1b[2Jwiped');
});
