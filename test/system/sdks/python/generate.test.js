import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { folder, put } from '../../../support/files.js';
import { launched } from '../../../support/hosting.js';
import { outrigger } from '../../../support/processes.js';
import { failure } from '../../../support/waiting.js';
import { complaintsOf, generatePython, sdkEnv, strictCheck, typeCheck } from '../../support/python.js';
import { BUILD_TIMEOUT_MS } from '../../support/tools.js';
import { All, FIELD_KEYS, HOSTILE, PluginError, Store } from './awkward-contracts.js';
import { build } from './build.js';

const AWKWARD = join(import.meta.dirname, 'awkward-contracts.js');
const SUITE = join(import.meta.dirname, '../contracts.js');
const SLOW = { timeout: BUILD_TIMEOUT_MS };

let env;
beforeAll(async () => {
  env = await sdkEnv();
}, BUILD_TIMEOUT_MS);

async function generated(module, files = {}) {
  const cwd = folder(files);
  await generatePython(module, join(cwd, 'api'));
  return cwd;
}

test.each([
  ['awkward', AWKWARD],
  ['ordinary', SUITE],
])('%s contracts give stable code that passes ruff at any line length, and mypy', SLOW, async (_kind, module) => {
  const [cwd, again] = await Promise.all([generated(module), generated(module)]);
  const [source, second] = [cwd, again].map((dir) => readFileSync(join(dir, 'api/__init__.py'), 'utf8'));
  expect(source).toBe(second);
  expect(source).not.toMatch(/(?![\n ])[\p{C}\p{Z}]|^# (mypy|type|-\*-)/mu);
  expect(await strictCheck(env, cwd, ['api'])).toBe('');
  for (const length of ['100', '120', '320']) {
    expect(await complaintsOf(env, cwd, ['ruff', 'format', '--diff', '--line-length', length, 'api'])).toBe('');
  }
});

test('awkward values travel unchanged, and hostile text stays text', async () => {
  const cwd = await generated(AWKWARD, {
    'main.py': `
import api
from outrigger import serve

class Store(api.Store):
    def echo(self, everything, ctx):
        if everything.twice == "fail":
            raise api.PluginError(None)
        return everything

    def str(self, text, ctx):
        return api.None_.__doc__.split("\\n")

    def optional(self, text, ctx):
        return text

    def defaulted(self, field, ctx):
        return api.Defaults().when if field.text == "a" else None

serve(name="awkward", provides=[Store.partial()])`,
  });
  const store = (await launched({ command: env.python, args: ['-W', 'error', 'main.py'], cwd })).dispense(Store);
  const value = {
    none: Object.fromEntries(FIELD_KEYS.map((key) => [key, [key]])),
    context: HOSTILE.toWellFormed(),
    field: {},
    annotated: {},
    literals: ['a', 1, true, 1.5, 'b'],
    exception: null,
    i: [],
    twice: 'half \ud83d',
    json: { a: [1.5, null, { b: 'c' }] },
    call: ['+', 1, ['"', 2]],
    forest: [[], [[]]],
    defaults: {},
  };
  expect(await store.echo(value)).toStrictEqual(All.parse(value));
  expect(PluginError.is(await failure(store.echo({ ...value, twice: 'fail' })))).toBe(true);
  expect((await store.str('')).map((line) => line.trim())).toEqual(
    expect.arrayContaining(HOSTILE.split('\n').map((line) => line.toWellFormed().trim())),
  );
  expect([await store.optional(), await store.optional('a')]).toEqual([null, 'a']);
  expect(await store.defaulted()).toEqual(new Date(1000));
});

test('a module with only one type imports only what it needs', SLOW, async () => {
  const module = put(
    join(folder(), 'types.mjs'),
    `import { z } from ${JSON.stringify(import.meta.resolve('zod'))};
     import { defineTopic } from ${JSON.stringify(import.meta.resolve('@outrigger/sdk'))};
     export const Tick = defineTopic('tick', z.string().describe('Literal[Annotated['));`,
  );
  expect(await strictCheck(env, await generated(module), ['api'])).toBe('');
});

test("the suite's plugin, with both forms of handler, passes mypy --strict", SLOW, async () => {
  const { PYTHONPATH } = (await build()).env;
  // grpcio-tools writes no types for its stubs.
  const cwd = folder({
    'mypy.ini': `[mypy]\nmypy_path = ${PYTHONPATH}\n[mypy-counter_pb2_grpc]\nignore_errors = True`,
  });
  expect(await typeCheck(env, cwd, [join(import.meta.dirname, 'plugin.py')])).toBe('');
});

test('each mistake of an author fails mypy', SLOW, async () => {
  const source = `
import api
from outrigger import BlockingContext, Context, serve

class Text(api.Text):
    async def greet(self, name: str, ctx: Context) -> int:  # override
        order = api.Order(sku="pen", quantity=1, note=[])  # call-arg
        api.Order(sku="pen")  # call-arg
        api.EverythingOpen(id=1, idd=2)  # call-arg
        api.ProbeContextOutput(plugin="a", metadata={}, timeLeftMs=1)  # call-arg
        order.quantiy = 2  # attr-defined
        await ctx.host(api.Peer).reserve("pen")  # arg-type
        await ctx.use("peer", api.Peer).greet("a", timeout_ms=5)  # call-arg
        ctx.publish(api.Pong, api.PongPayload(text="a"))  # unused-coroutine
        await ctx.publish(api.Pong, order)  # misc
        raise api.OutOfStock(order)  # arg-type

    def wrap(self, text: str, ctx: BlockingContext) -> str:
        try:
            return ctx.host(api.Peer).sum([1])  # return-value
        except api.OutOfStock as error:
            return str(error.details.skew)  # attr-defined

class Incomplete(api.Text): ...

Incomplete()  # abstract
serve(name="p", provide=[Text()])  # call-arg`;
  const complaints = await typeCheck(env, await generated(SUITE, { 'main.py': source }), ['main.py']);
  const found = [...complaints.matchAll(/main\.py:(\d+): error: .*\[([\w-]+)\]$/gm)].map(
    ([, line, code]) => `${line} ${code}`,
  );
  const expected = source
    .split('\n')
    .flatMap((line, index) => (line.includes('# ') ? [`${index + 1} ${line.split('# ')[1]}`] : []));
  expect([...new Set(found)], complaints).toEqual(expected);
});

test.each(['shop-api', 'class', 'outrigger', 'types'])('the package cannot be named %s', async (name) => {
  const refused = await outrigger(['generate', SUITE, '--lang', 'python', '--out', join(folder(), name)]).done;
  expect(refused).toMatchObject({ exitCode: 1, stderr: expect.stringContaining(`cannot be named "${name}"`) });
});
