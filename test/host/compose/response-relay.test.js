import { implement, PluginError } from '@outrigger/host';
import { testPlugin } from '@outrigger/sdk/testing';
import { expect, test } from 'vitest';
import { Text } from '../../fixtures/contracts.js';
import { GRPC_DETAILS } from '../../fixtures/lab-handlers.js';
import { hosted } from '../../support/hosting.js';
import { listening } from '../../support/responses.js';
import { failure } from '../../support/waiting.js';

/** Handlers that set the header and the trailer `by`, and a header of their own. */
const signing = (name, edit = (text) => text) => ({
  edit(text, ctx) {
    for (const key of ['by', name]) ctx.setHeader(key, name);
    ctx.setTrailer('by', name);
    return edit(text, ctx);
  },
  counted: String,
  letters: Array,
});
const plugin = (name, edit) => ({ name, provides: [implement(Text, signing(name, edit))] });
const signedBy = (name) => [{ headers: { by: name, [name]: name } }, { trailers: { by: name } }];

test.each([
  ['pick', {}, signedBy('a')],
  ['all', { serial: true }, [...signedBy('a'), ...signedBy('b')]],
  ['chain', {}, [...signedBy('a'), ...signedBy('b')]],
])('%s calls the callbacks for each plugin that it calls', async (composition, how, expected) => {
  const host = await hosted({ builtins: [plugin('a'), plugin('b')] });
  const { heard, options } = listening();
  await host[composition](Text, how).edit('', options);
  expect(heard).toEqual(expected);
});

test("a wrapper hears the next plugin, and the caller hears all, with the outermost one's keys on top", async () => {
  const inner = listening();
  const a = plugin('a', (text, ctx) => ctx.next(Text).edit(text, inner.options));
  const b = plugin('b', (text, ctx) => ctx.next(Text).edit(text));
  const outer = listening();
  await (await hosted({ builtins: [a, b] })).wrap(Text, signing('own')).edit('', outer.options);
  expect(inner.heard).toEqual([{ headers: { by: 'b', b: 'b', own: 'own' } }, { trailers: { by: 'b' } }]);
  expect(outer.heard).toEqual([{ headers: { by: 'a', a: 'a', b: 'b', own: 'own' } }, { trailers: { by: 'a' } }]);
});

test("an error of the application's handler keeps its headers, trailers and grpcDetails through a wrapper", async () => {
  const edit = (text, ctx) => ctx.next(Text).edit(text);
  const host = await hosted({ builtins: [{ name: 'a', provides: [implement(Text, { ...signing('a'), edit })] }] });
  const own = signing('own', () => Promise.reject(new PluginError('NOT_FOUND', 'no', { grpcDetails: GRPC_DETAILS })));
  const { heard, options } = listening();
  expect((await failure(host.wrap(Text, own).edit('', options))).grpcDetails).toEqual(GRPC_DETAILS);
  expect(heard).toEqual(signedBy('own'));
});

test('in the test kit, a wrapper hears what stands in for the next plugin', async () => {
  const { heard, options } = listening();
  const wrapper = plugin('a', (text, ctx) => ctx.next(Text).edit(text, options));
  await (await testPlugin(wrapper, { next: plugin('b').provides })).dispense(Text).edit('');
  expect(heard).toEqual(signedBy('b'));
});
