import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { failure } from '../../support/waiting.js';
import { RELEASES, TODAY } from '../support/builds.js';
import { hostSide, programsOn } from '../support/sides.js';

const commandOn = (build, source) => ({ command: 'node', args: [`${programsOn(build, { 'p.js': source })}/p.js`] });

const COUNTING = `import { defineContract, implement, serve, unary } from '@outrigger/sdk';
import { z } from 'zod';
const Stock = defineContract('test.Stock', { take: unary(z.int().transform((count) => count * 2), z.int()) });
await serve({ name: 'store', provides: [implement(Stock, { take: (count) => count })] });`;

const USING = `import { defineError, Execute, serve } from '@outrigger/sdk';
import { z } from 'zod';
await serve({ name: 'p', needs: ['store'], execute(input, ctx) {
  if (input === 'use') return ctx.use('store', Execute).execute('');
  throw defineError('a.Gone', z.int()).create(7, 'gone', { cause: new Error('sold') });
} });`;

describe.each(RELEASES)('with $name', (release) => {
  test("today's host checks the input of its plugin, which still applies a transform once", async () => {
    const { createHost, defineContract, unary } = hostSide(TODAY);
    const input = z
      .int()
      .refine((count) => count > 0)
      .transform((count) => count * 2);
    const Stock = defineContract('test.Stock', { take: unary(input, z.int()) });
    const builtins = [
      { name: 'user', needs: ['store'], execute: async (_input, ctx) => `${await ctx.use('store', Stock).take(4)}` },
    ];
    const host = await createHost({ builtins, plugins: { store: commandOn(release, COUNTING) } });
    expect(await host.get('store', Stock).take(3)).toBe(6);
    expect((await failure(host.get('store', Stock).take(-2))).code).toBe('INVALID_ARGUMENT');
    expect(await host.get('user').execute('')).toBe('8');
  });

  test("its host gets the details of today's declared error, and ctx.use() says what is missing", async () => {
    const host = await hostSide(release).createHost({
      builtins: [{ name: 'store' }],
      plugins: { p: commandOn(TODAY, USING) },
    });
    expect(await failure(host.get('p').execute(''))).toMatchObject({
      code: 'HANDLER_FAILED',
      details: 7,
      cause: { message: 'gone' },
    });
    expect(await failure(host.get('p').execute('use'))).toMatchObject({
      code: 'UNIMPLEMENTED',
      message: expect.stringContaining('a later one'),
    });
  });
});
