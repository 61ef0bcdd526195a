import { describe, expect, test } from 'vitest';
import { listening } from '../../support/responses.js';
import { collect, failure } from '../../support/waiting.js';
import { TODAY } from '../support/builds.js';
import { hostSide, PAIRS, probeOn, programsOn } from '../support/sides.js';

const MONTH_MS = 30 * 86_400_000;

/** It sets a header, a trailer and details, and gives its host a month to answer. */
const USING_ALL = `import { PluginError, serve } from '@outrigger/sdk';
import { Calls } from './contracts.js';
await serve({ name: 'p', execute(input, ctx) {
  ctx.setHeader('a', 'b');
  ctx.setTrailer('c-bin', 'AQ==');
  const grpcDetails = [{ typeUrl: 'x', value: Buffer.of(1) }];
  if (input === 'fail') throw new PluginError('NOT_FOUND', 'no ☺', { details: 1, grpcDetails });
  return ctx.host(Calls).echo(input, { timeoutMs: ${MONTH_MS} });
} });`;

const WAYS = PAIRS.flatMap((pair) => [true, false].map((pipeline) => ({ ...pair, pipeline })));

describe.each(WAYS.filter(({ hostBuild }) => hostBuild === TODAY))(
  '$title, pipeline $pipeline',
  ({ pluginBuild, pipeline }) => {
    test('takes a call with callbacks and a timeout of a month', async () => {
      const { launch, Calls } = hostSide(TODAY);
      const client = (await launch({ ...probeOn(pluginBuild), pipeline })).dispense(Calls);
      const { heard, options } = listening({ timeoutMs: MONTH_MS });
      expect(await client.context(undefined, options)).not.toHaveProperty('deadline');
      expect(heard).toEqual([{ headers: {} }, { trailers: {} }]);
      expect(await collect(client.mirror([1, 2], options))).toEqual([1, 2]);
    });
  },
);

describe.each(WAYS.filter(({ pluginBuild }) => pluginBuild === TODAY))(
  '$title, pipeline $pipeline',
  ({ hostBuild, pipeline }) => {
    test('may use headers, trailers, grpcDetails and a timeout of a month', async () => {
      const { launch, calls } = hostSide(hostBuild);
      const args = [`${programsOn(TODAY, { 'using-all.js': USING_ALL })}/using-all.js`];
      const client = (await launch({ command: 'node', args, pipeline, services: [calls()] })).dispense();
      expect(await client.execute('x'.repeat(500_000))).toHaveLength(500_000);
      expect(await client.execute('small')).toBe('small');
      expect(await failure(client.execute('fail'))).toMatchObject({
        code: 'NOT_FOUND',
        details: 1,
        cause: { message: 'no ☺' },
      });
    });
  },
);
