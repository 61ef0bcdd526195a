import type { Files } from '../language.js';
import type { ContractModel, Model } from '../model/model.js';
import { NameScope } from '../names.js';
import { Constants } from './constants.js';
import { methodDoc } from './contracts.js';
import { GoTypes, slotOf } from './go-types.js';
import { unexportedName } from './identifiers.js';
import { generatePackage } from './package.js';
import { Signature } from './signatures.js';
import { type ContractSymbols, type MethodSymbols, Symbols } from './symbols.js';
import { comment, func, indent, sourceFile, stringLiteral, typeBlock } from './syntax.js';

const PACKAGE = 'api';

interface Provided extends ContractSymbols {
  /** The plugin's type that implements the contract. */
  readonly handlers: string;
}

export function scaffoldPlugin(model: Model, provided: readonly ContractModel[], pluginName: string): Files {
  const types = new GoTypes(new Symbols(model), `${PACKAGE}.`);
  const names = new NameScope();
  const contracts = provided.map((contract): Provided => {
    const symbols = types.symbols.ofContract(contract);
    return { ...symbols, handlers: names.take(unexportedName(`${symbols.name}Handlers`)) };
  });
  // The module's name is the one in the template's go.mod.
  const file = (declarations: string[][]): string =>
    sourceFile(['package main'], declarations, [`example.com/${pluginName}/${PACKAGE}`]);
  const tests = contracts.flatMap((contract) =>
    contract.methods.map((method) => testOf(names.take(`Test${contract.name}${method.name}`), contract, method, types)),
  );
  const generated = Object.entries(generatePackage(model, PACKAGE));
  return {
    ...Object.fromEntries(generated.map(([path, content]) => [`${PACKAGE}/${path}`, content])),
    'main.go': file(mainOf(pluginName, contracts)),
    'handlers.go': file(contracts.flatMap((contract) => stubsOf(contract, types))),
    'handlers_test.go': file(tests),
    'README.md': readmeOf(pluginName),
  };
}

function mainOf(pluginName: string, contracts: readonly Provided[]): string[][] {
  const services = contracts.map(({ service, handlers }) => `${PACKAGE}.${service}(${handlers}{}),`);
  const fields = [
    `Name:    ${stringLiteral(pluginName)},`,
    'Version: "0.1.0",',
    'Provides: []outrigger.Service{',
    ...indent(services),
    '},',
  ];
  return [['var plugin = outrigger.Plugin{', ...indent(fields), '}'], func('func main()', ['outrigger.Serve(plugin)'])];
}

function stubsOf({ name, handlers, unimplemented, methods }: Provided, types: GoTypes): string[][] {
  const stubs = methods.map((method) => {
    const signature = new Signature(method.model, types);
    const error = `outrigger.Errorf(outrigger.Unimplemented, "${method.model.key} is not written yet")`;
    const head = `func (${handlers}) ${method.name}${signature.handler}`;
    return [...methodDoc(method, 'serves', types), ...func(head, signature.failing(error))];
  });
  const doc = comment([`${handlers} implements ${PACKAGE}.${name}.`]);
  return [[...doc, ...typeBlock(`type ${handlers} struct`, [`${PACKAGE}.${unimplemented}`])], ...stubs];
}

function testOf(name: string, { newClient }: Provided, method: MethodSymbols, types: GoTypes): string[] {
  const { example, input, key } = method.model;
  const signature = new Signature(method.model, types);
  const head = `func ${name}(t *testing.T)`;
  if (!example) {
    const advice = `No valid input of ${key} could be made up. Write one, and call ${method.name} with outriggertest.Start.`;
    return func(head, [`t.Skip("${advice}")`]);
  }
  const args = ['t.Context()'];
  if (signature.takesInput) {
    const value =
      input.type.kind === 'void' ? 'struct{}{}' : new Constants(types, false).ofSlot(slotOf(input), example.input);
    args.push(signature.streamsInput ? `outrigger.Items[${signature.input}](${value})` : value);
  }
  const call = `client.${method.name}(${args.join(', ')})`;
  const calling = signature.streamsOutput
    ? ['var err error', `for _, err = range ${call} {`, '\t// Check each item here.', '}']
    : [`${signature.returnsOutput ? '_, ' : ''}err := ${call}`];
  return func(head, [
    `client := ${PACKAGE}.${newClient}(outriggertest.Start(t, plugin, outriggertest.Options{}))`,
    ...calling,
    `// Once ${method.name} is written, check its result here.`,
    'if outrigger.CodeOf(err) != outrigger.Unimplemented {',
    '\tt.Fatalf("got the error %v, but the stub fails with the code Unimplemented", err)',
    '}',
  ]);
}

function readmeOf(pluginName: string): string {
  return `# ${pluginName}

This is an Outrigger plugin in Go. It needs Go 1.25 or later. Write each method in \`handlers.go\`, and its test in
\`handlers_test.go\`. Until then, each method fails with the code \`UNIMPLEMENTED\`.

To test, build and check the plugin, run these commands in this folder:

\`\`\`sh
go test
go build -o bin/
outrigger check .
outrigger inspect .
\`\`\`

\`outrigger dev .\` runs the plugin, and reloads it after each build.

The folder \`${PACKAGE}/\` is generated. When the contracts change, run
\`outrigger generate <module of contracts> --lang go --out ${PACKAGE}\`.

The folder \`third_party/outrigger/\` is a copy of the SDK, which is in no registry. Commit it with the plugin.
\`go doc -all outrigger.invalid/outrigger\` prints its reference.
`;
}
