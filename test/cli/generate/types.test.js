import { join } from 'node:path';
import { expect, test } from 'vitest';
import { typesFromProto } from '../../../dist/cli/generate/types.js';
import { fixture, folder, put, ROOT } from '../../support/files.js';
import { runNode } from '../../support/processes.js';
import { AWKWARD as AWKWARD_FILES, compiled } from '../../support/protobuf.js';

const oneofOfFive = (n) => `oneof o${n} { ${[1, 2, 3, 4, 5].map((k) => `bool f${n}x${k} = ${5 * n + k};`).join(' ')} }`;
const AWKWARD = {
  'main.proto': `syntax = "proto3";
    package app;
    import "other.proto";
    import "google/protobuf/any.proto";
    import "google/protobuf/empty.proto";
    import "google/protobuf/struct.proto";
    // Ends */ here? export const broken = ;
    // @ts-expect-error
    message Item {
      message Part { enum Kind { KIND_A = 0; } Kind kind = 1; }
      // The twin.
      other.Item twin = 1 [deprecated = true];
      repeated Part parts = 2;
      google.protobuf.Struct extra = 3;
      google.protobuf.Any any = 4;
      Record class = 5;
      map<int32, Uint8Array> by_line = 6;
    }
    message ItemInput { bool own = 1; }
    message Record { map<string, bytes> blobs = 1; }
    message Uint8Array {}
    message class {}
    message Choices { ${Array.from({ length: 7 }, (_item, n) => oneofOfFive(n)).join(' ')} }
    service Store {
      rpc Delete(Item) returns (google.protobuf.Empty);
      rpc New(other.Old) returns (Item);
    }`,
  'lib/other.proto': `syntax = "proto2";
    package other;
    message Item { optional int32 count = 1; }
    message Old { required string id = 1; }
    message Unused {}`,
  'empty.proto': 'syntax = "proto3";',
};

const USES = `
import { type Client, implement, loadContract } from ${JSON.stringify(join(ROOT, 'dist/index.js'))};
import type * as app from './app.js';
import type {} from './empty.js';
import type { Color, Shape, ShapesShape } from './shapes.js';

const Shapes = loadContract<ShapesShape>('', '');
declare const shapes: Client<typeof Shapes>;
const got: Shape = await shapes.echo({ signed: 1, unsigned: 2n, color: 'COLOR_RED', at: null, parts: [{ left: 'a' }] });
await shapes.echo(got);
await shapes.echo();
await shapes.httpTotal([{ byId: { '-5': 'a' }, byFlag: { true: 'b' }, sizes: { a: 1n }, left: null, right: true }]);
for await (const each of shapes.mirrorAll(shapes.repeat({ small: 1 }))) each.parts[0]?.data satisfies Uint8Array | undefined;
got.signed satisfies bigint;
got.at?.seconds satisfies bigint | undefined;
got.color satisfies Color | number;
if (got.left !== undefined) got.right satisfies undefined;
implement(Shapes, {
  echo: (shape) => ({ signed: shape.signed + 1n }),
  repeat: (shape) => [shape],
  httpTotal: async () => ({}),
  mirrorAll: (all) => all,
  missing: (shape) => shape,
});
// @ts-expect-error
got.at.seconds;
// @ts-expect-error
got.ratio satisfies number;
// @ts-expect-error
got.color satisfies Color;
// @ts-expect-error
shapes.echo({ display_name: 'a' });
// @ts-expect-error
shapes.echo({ small: 1n });
// @ts-expect-error
shapes.echo({ color: 'RED' });
// @ts-expect-error
shapes.echo({ left: 'a', right: true });
// @ts-expect-error
shapes.echo({ at: new Date() });
// @ts-expect-error
shapes.echo({ data: 'AA==' });
// @ts-expect-error
shapes.echo({ byId: { one: 'a' } });
// @ts-expect-error
shapes.httpTotal({});

const Store = loadContract<app.StoreShape>('', '');
declare const store: Client<typeof Store>;
const item = await store.new({ id: 'a' });
item.twin satisfies app.other_Item | null;
item.parts[0]?.kind satisfies app.Item_Part_Kind | number | undefined;
item.any?.type_url satisfies string | undefined;
({ own: true }) satisfies app.ItemInput;
({ f0x1: true, f6x5: true }) satisfies app.Choices;
await store.delete({
  extra: { fields: { a: { listValue: { values: [{ nullValue: 'NULL_VALUE' }] } } } },
  class: { blobs: { a: new Uint8Array() } },
  byLine: { 1: {} },
});
implement(Store, { delete: async () => {}, new: () => item });
// @ts-expect-error
store.new({});
// @ts-expect-error
store.new();
// @ts-expect-error
store.delete({ byLine: { 1: { a: 1 } } });
`;

function generated() {
  const dir = folder(AWKWARD);
  return { dir, app: typesFromProto(join(dir, 'main.proto'), { includeDirs: [join(dir, 'lib')] }) };
}

test('the types take what the codec takes, and refuse what it refuses', async () => {
  const { dir, app } = generated();
  const compilerOptions = { noEmit: true, typeRoots: [join(ROOT, 'node_modules/@types')] };
  const files = {
    'app.ts': app,
    'empty.ts': typesFromProto(join(dir, 'empty.proto')),
    'shapes.ts': typesFromProto(fixture('shapes.proto')),
    'uses.ts': USES,
    'package.json': '{ "type": "module" }',
    'tsconfig.json': JSON.stringify({ extends: join(ROOT, 'tsconfig.base.json'), compilerOptions }),
  };
  for (const [name, text] of Object.entries(files)) put(join(dir, name), text);
  const result = await runNode([join(ROOT, 'node_modules/typescript/bin/tsc'), '-p', dir]).done;
  expect(result).toMatchObject({ exitCode: 0, stdout: '' });
});

test('comments are kept, and of an import only what is used', () => {
  const { app } = generated();
  expect(app).toContain(' * Ends *\\/ here? export const broken = ;\n');
  expect(app).toContain('   * The twin.\n   * @deprecated\n   */\n  twin: other_Item | null;');
  expect(app).not.toContain('Unused');
});

test("a compiler's descriptor set gives the types that the file does", () => {
  const set = put(join(folder(), 'api.binpb'), compiled(AWKWARD_FILES, ['app/two.proto'], []));
  const [fromSet, fromFile] = [set, join(AWKWARD_FILES, 'app/two.proto')].map((file) => typesFromProto(file));
  // Only the set has the comments of the well-known files.
  const code = (source) => source.replace(/\/\*.*?\*\/\n/gs, '');
  expect(code(fromSet)).toBe(code(fromFile));
  expect(fromSet).toContain(' * A generic empty message');
});

test('a file that cannot be read is named', () => {
  expect(() => typesFromProto(join(folder(AWKWARD), 'main.proto'))).toThrow(/Cannot load .*main\.proto.*other\.proto/);
});
