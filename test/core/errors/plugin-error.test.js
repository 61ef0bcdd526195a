import { PluginError } from '@outrigger/sdk';
import { expect, test } from 'vitest';
import { PluginError as OtherCopy } from '../../../sdk/src/core/errors/plugin-error.ts';
import { fromFixture, launched } from '../../support/hosting.js';
import { failure } from '../../support/waiting.js';

test('instanceof holds across copies of the class, and not from a subclass to its parent', () => {
  class Special extends PluginError {}
  expect(OtherCopy).not.toBe(PluginError);
  expect(new OtherCopy('CLOSED', 'x') instanceof PluginError).toBe(true);
  expect(new Special('CLOSED', 'x') instanceof OtherCopy).toBe(true);
  expect(new Special('CLOSED', 'x') instanceof Special).toBe(true);
  expect(new PluginError('CLOSED', 'x') instanceof Special).toBe(false);
  expect(Object.assign(new Error(), { code: 'CLOSED' }) instanceof PluginError).toBe(false);
});

test('a bare gRPC status becomes the nearest code, and is no crash', async () => {
  const client = (await launched(fromFixture('foreign.js'))).dispense();
  const codes = {};
  for (let status = 1; status <= 16; status++) {
    const error = await failure(client.execute(`status ${status}`));
    expect(error).toMatchObject({ grpcStatus: status, message: 'Plugin "foreign" failed in execute: as asked' });
    if (error.code !== 'HANDLER_FAILED') codes[status] = error.code;
  }
  expect(codes).toEqual({
    1: 'CANCELLED',
    3: 'INVALID_ARGUMENT',
    4: 'DEADLINE_EXCEEDED',
    5: 'NOT_FOUND',
    7: 'PERMISSION_DENIED',
    8: 'OVERLOADED',
    12: 'UNIMPLEMENTED',
    14: 'UNAVAILABLE',
    16: 'PERMISSION_DENIED',
  });
});
