import { join } from 'node:path';
import { loadContract } from '@outrigger/host';
import { describe, expect, test } from 'vitest';
import { Lab } from '../../fixtures/contracts.js';
import { folder } from '../../support/files.js';
import { fromFixture, fromSource, launched } from '../../support/hosting.js';
import { failure } from '../../support/waiting.js';
import { limits, MIB, objects, TOO_HEAVY } from './quota.support.js';

describe('a message counts as it will be once it is decoded', () => {
  test('a protobuf result, by the fields that its type has', async () => {
    const fields = Array.from({ length: 30 }, (_, n) => `repeated string f${n} = ${n + 1};`).join('');
    const proto = `syntax = "proto3"; message Row { ${fields} }
      message Rows { repeated Row rows = 1; map<string, Row> named = 2; repeated int64 ids = 3; }
      service S { rpc Echo(Rows) returns (Rows); }`;
    const file = join(folder({ 's.proto': proto }), 's.proto');
    const source = `await serve({ name: 'p', provides: [sdk.implement(sdk.loadContract(${JSON.stringify(file)}, 'S'), { echo: (rows) => rows })] });`;
    const client = (await launched({ ...fromSource(source), limits })).dispense(loadContract(file, 'S'));
    const fitting = { rows: objects(100), named: { a: { f0: ['x'.repeat(MIB)] } }, ids: [1n, 2n] };
    expect((await client.echo(fitting)).ids).toEqual([1n, 2n]);
    for (const heavy of [
      { rows: objects(20_000) },
      { named: { ...objects(20_000) } },
      { ids: Array(50_000).fill(0) },
    ]) {
      expect(await failure(client.echo(heavy))).toMatchObject(TOO_HEAVY);
    }
  });
});

test.each([true, false])(
  'large results beyond the buffers are slowed and not refused, with pipeline %s',
  async (pipeline) => {
    const plugin = await launched({ ...fromFixture('lab.js'), pipeline, limits: { maxBufferedBytes: 72 * MIB } });
    const calls = Array.from({ length: 12 }, async () => (await plugin.dispense(Lab).bytes(8 * MIB)).length);
    expect(await Promise.all(calls)).toEqual(Array(12).fill(8 * MIB));
  },
);
