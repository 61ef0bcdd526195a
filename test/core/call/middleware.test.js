import { implement, PluginError } from '@outrigger/host';
import { describe, expect, test } from 'vitest';
import { Lab, Notes } from '../../fixtures/contracts.js';
import { fromFixture, fromSource, launched } from '../../support/hosting.js';
import { collect, failure } from '../../support/waiting.js';

describe.each([true, false])('with pipeline %s', (pipeline) => {
  test('one middleware wraps each kind of call from its start to its end', async () => {
    const seen = [];
    const record = (label) => async (call, next) => {
      seen.push(`${label} ${call.plugin} ${call.method.contract}.${call.method.name} ${call.method.kind}`);
      try {
        return await next();
      } finally {
        seen.push(`${label} done`);
      }
    };
    const plugin = await launched({
      ...fromFixture('lab.js'),
      pipeline,
      middleware: [record('outer'), record('inner')],
    });
    const lab = plugin.dispense(Lab);
    const around = (what, ...inside) => [
      `outer lab test.Lab.${what}`,
      `inner lab test.Lab.${what}`,
      ...inside,
      'inner done',
      'outer done',
    ];

    await lab.echo(1);
    await lab.sum([1]);
    await collect(lab.shout(['a']));
    for await (const item of lab.count({ to: 3 })) if (item === 1) seen.push('first item');
    await plugin.ping();
    expect(seen).toEqual([
      ...around('echo unary'),
      ...around('sum clientStream'),
      ...around('shout bidiStream'),
      ...around('count serverStream', 'first item'),
    ]);
  });

  test('it can change the input, the metadata, the items and the result', async () => {
    const change = async (call, next) => {
      if (call.method.name === 'echo') return `${await next({ ...call, input: call.input * 2 })} changed`;
      return next({ ...call, metadata: { ...call.metadata, added: 'yes' }, send: (item) => call.send(-item) });
    };
    const lab = (await launched({ ...fromFixture('lab.js'), pipeline, middleware: [change] })).dispense(Lab);
    expect(await lab.echo(2)).toBe('4 changed');
    expect((await lab.context(undefined, { metadata: { own: 'too' } })).metadata).toEqual({ own: 'too', added: 'yes' });
    expect(await collect(lab.count({ to: 2 }))).toEqual([-1, -2]);
  });

  test('the same shape works in a plugin, and for host services', async () => {
    const guard = (call, next) => {
      if (call.input.includes('secret')) throw new PluginError('PERMISSION_DENIED', 'not that');
      return next({ ...call, input: `${call.input} service(${call.plugin})` });
    };
    const plugin = await launched({
      ...fromSource(`
        const tag = (label) => (call, next) => next({ ...call, input: call.input + ' ' + label });
        await serve({
          name: 'tagged',
          middleware: [tag('served')],
          hostMiddleware: [tag('calling')],
          execute: (input, ctx) => ctx.host(contracts.Notes).add(input),
        });`),
      pipeline,
      services: [implement(Notes, { add: (text) => text })],
      serviceMiddleware: [guard],
    });
    expect(await plugin.dispense().execute('in')).toBe('in served calling service(tagged)');
    expect((await failure(plugin.dispense().execute('secret'))).code).toBe('PERMISSION_DENIED');
  });

  test("defaults and transforms apply once, and a handler's stack is kept", async () => {
    const lab = (await launched({ ...fromFixture('lab.js'), pipeline })).dispense(Lab);
    expect(await lab.parsed({ word: 'a' })).toEqual({ text: 'a!a!a!', length: 3 });
    const { cause } = await failure(lab.misbehave('error'));
    expect(cause.message).toBe('out of range');
    expect(cause.stack).toMatch(/^RangeError: out of range\n.*lab-handlers\.js/);
  });
});
