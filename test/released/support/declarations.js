import { join } from 'node:path';
import { API, SignatureKind, SymbolFlags, TypeFlags } from 'typescript/unstable/sync';
import { onTestFinished } from 'vitest';
import { application } from '../../support/application.js';

// Reads a build's public types, with the compiler, as the graphs of graphs.js.

const PRIMITIVES = ['String', 'Number', 'BigInt', 'BooleanLiteral', 'Null'];

/** The node of each module in `specifiers`, as the compiler sees it from an application. Its parts are the exports. */
export function declarationsOf(build, specifiers) {
  const source = specifiers.map((specifier) => `import '${specifier}';\n`).join('');
  const compilerOptions = { module: 'node20', target: 'esnext', types: ['node'], strict: true };
  const dir = application(build.root, { 'index.ts': source, 'tsconfig.json': JSON.stringify({ compilerOptions }) });
  const api = new API({ cwd: dir });
  onTestFinished(() => api.close());
  const [{ checker }] = api.updateSnapshot({ openProjects: [join(dir, 'tsconfig.json')] }).getProjects();
  const moduleOf = (specifier) => {
    const symbol = checker.getSymbolAtPosition(join(dir, 'index.ts'), source.indexOf(`'${specifier}'`) + 1);
    if (!symbol) throw new Error(`${specifier} has no types in the build "${build.name}".`);
    return { id: specifier, parts: () => gather(checker, exportSteps(checker, symbol)) };
  };
  return Object.fromEntries(specifiers.map((specifier) => [specifier, moduleOf(specifier)]));
}

function* exportSteps(checker, module) {
  for (const exported of checker.getExportsOfModule(module)) {
    const symbol = exported.flags & SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported;
    if (symbol.flags & SymbolFlags.Value) yield [` ${exported.name}`, checker.getTypeOfSymbol(symbol)];
    if (symbol.flags & SymbolFlags.Type) yield [` type ${exported.name}`, checker.getDeclaredTypeOfSymbol(symbol)];
  }
}

/** Joins the steps of the same name, so that the alternatives of a union and the overloads of a function are one node. */
function gather(checker, steps) {
  const typesByStep = new Map();
  for (const [step, type] of steps) typesByStep.set(step, [...(typesByStep.get(step) ?? []), ...(type ? [type] : [])]);
  const nodeOf = (types) => ({
    id: [...new Set(types.map(({ id }) => id))].sort().join(),
    parts: () =>
      gather(
        checker,
        types.flatMap((type) => [...typeSteps(checker, type)]),
      ),
  });
  return new Map([...typesByStep].map(([step, types]) => [step, nodeOf(types)]));
}

function* typeSteps(checker, type) {
  const primitive = PRIMITIVES.find((name) => type.flags & TypeFlags[name]);
  if (primitive) yield [`: ${primitive.replace('Literal', '').toLowerCase()}`];
  else if (type.isStringLiteralType()) yield [` = "${type.value}"`];
  else if (type.isUnionType() || type.isIntersectionType()) {
    for (const each of type.getTypes()) yield* typeSteps(checker, each);
  } else if (type.isObjectType()) yield* objectSteps(checker, type);
}

function* objectSteps(checker, type) {
  if (checker.isArrayType(type) || checker.isTupleType(type)) {
    for (const item of checker.getTypeArguments(type)) yield ['[]', item];
    return;
  }
  const symbol = type.getSymbol();
  if (symbol && symbol.flags & (SymbolFlags.Class | SymbolFlags.Interface) && isForeign(symbol)) {
    yield [`: ${symbol.name}`];
    const typeArguments = type.isTypeReference() ? checker.getTypeArguments(type) : [];
    if (typeArguments.length > 0) yield ['<0>', typeArguments[0]];
    return;
  }
  // A member whose name starts with "~" is internal.
  for (const member of checker.getPropertiesOfType(type).filter(({ name }) => !name.startsWith('~'))) {
    const name = member.name.replace(/^__(@\w+)@\d+$/, '$1');
    yield [`.${name}`, isForeign(member) ? undefined : checker.getTypeOfSymbol(member)];
  }
  for (const { valueType } of checker.getIndexInfosOfType(type)) yield ['[key]', valueType];
  for (const kind of [SignatureKind.Call, SignatureKind.Construct]) {
    for (const signature of checker.getSignaturesOfType(type, kind)) {
      yield ['()', checker.getReturnTypeOfSignature(signature)];
      for (const [index, parameter] of signature.getParameters().entries()) {
        yield [`(${index})`, checker.getTypeOfSymbol(parameter)];
      }
    }
  }
}

/** Declared by Node, the language or a dependency. Its inside is not ours to keep. */
function isForeign({ declarations }) {
  return declarations.length > 0 && declarations.every(({ path }) => path.includes('/node_modules/'));
}
