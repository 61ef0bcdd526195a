import type { Files } from '../language.js';
import type { ContractModel, MethodModel, Model, Slot, Type } from '../model/model.js';
import { NameScope } from '../names.js';
import { Annotations } from './annotations.js';
import { Constants } from './constants.js';
import { streamsInput, streamsOutput, takesInput } from './contracts.js';
import { type Code, call, header, list, spaced, statement, subscript } from './layout.js';
import { stringLiteral } from './literals.js';
import { methodNames, SCAFFOLD_PACKAGE, snakeCase } from './names.js';
import { fileOf, generatePackage, usesName } from './package.js';

const PLAIN_TYPES: Partial<Record<Type['kind'], string>> = {
  string: 'str',
  float: 'float',
  integer: 'int',
  bigint: 'int',
  boolean: 'bool',
  bytes: 'bytes',
  date: 'datetime',
};

export function scaffoldPlugin(model: Model, provided: readonly ContractModel[], pluginName: string): Files {
  const annotations = new Annotations(model, `${SCAFFOLD_PACKAGE}.`);
  const generated = Object.entries(generatePackage(model, SCAFFOLD_PACKAGE));
  return {
    ...Object.fromEntries(generated.map(([path, content]) => [`${SCAFFOLD_PACKAGE}/${path}`, content])),
    'main.py': mainOf(provided, pluginName, annotations),
    'test_main.py': testsOf(provided, annotations),
    'README.md': readmeOf(pluginName),
  };
}

function mainOf(provided: readonly ContractModel[], pluginName: string, annotations: Annotations): string {
  const classNameOf = ({ name }: ContractModel): string => `${name}Service`;
  const classes = provided.map((contract) => {
    const names = methodNames(contract);
    const plain = new PlainTypes(annotations, [...names.values()]);
    const stubs = contract.methods.map((method) => stubOf(method, names.get(method.key) as string, plain));
    return [
      ...header([call(`class ${classNameOf(contract)}`, annotations.nameOf(contract.name)), ':']),
      ...(stubs.length > 0 ? spaced(stubs, 1) : ['    pass']),
    ];
  });
  const instances = list(provided.map((contract) => `${classNameOf(contract)}()`));
  const plugin = call('Plugin', `name=${stringLiteral(pluginName)}`, 'version="0.1.0"', ['provides=', instances]);
  const ending = [...statement(['plugin = ', plugin]), '', 'if __name__ == "__main__":', '    plugin.serve()'];
  const body = spaced([...classes, ending], 2);
  const used = (names: string[]): string[] => names.filter((name) => usesName(body, `${name}\\b`));
  const imports = (module: string, names: string[]): string[] =>
    used(names).length > 0 ? [`from ${module} import ${used(names).join(', ')}`] : [];
  const top = [
    [
      ...imports('collections.abc', ['AsyncIterator']),
      ...imports('datetime', ['datetime']),
      ...imports('typing', ['Annotated', 'Literal']),
    ],
    imports('outrigger', ['Context', 'Plugin', 'PluginError', 'schema']),
    [`import ${SCAFFOLD_PACKAGE}`],
  ];
  return fileOf(spaced(top, 1), body);
}

function stubOf(method: MethodModel, name: string, plain: PlainTypes): string[] {
  const [input, output] = [plain.ofSlot(method.input), plain.ofSlot(method.output)];
  const request = streamsInput(method) ? ['requests: ', subscript('AsyncIterator', input)] : ['request: ', input];
  const signature = call(`async def ${name}`, 'self', ...(takesInput(method) ? [request] : []), 'ctx: Context');
  return [
    ...header([signature, ' -> ', streamsOutput(method) ? subscript('AsyncIterator', output) : output, ':'], 1),
    ...statement(call('raise PluginError', '"UNIMPLEMENTED"', stringLiteral(`${name} is not written yet`)), 2),
  ];
}

/** The types as an author writes them: `list[str]`, without the rules. */
class PlainTypes {
  /** A method named `list` hides that type from the annotations after it. */
  constructor(
    private readonly annotations: Annotations,
    private readonly hidden: readonly string[],
  ) {}

  ofSlot(slot: Slot): Code {
    const absent = slot.type.kind === 'void' ? undefined : this.annotations.absentOf(slot);
    if (absent === 'schema.ABSENT') return subscript('schema.OrAbsent', this.#of(slot.type));
    return this.#of(absent ? { kind: 'nullable', inner: slot.type } : slot.type);
  }

  #of(type: Type): Code {
    const name = { array: 'list', record: 'dict' }[type.kind as string] ?? PLAIN_TYPES[type.kind];
    if (name !== undefined && this.hidden.includes(name)) return this.annotations.of(type);
    if (type.kind === 'array') return subscript('list', this.#of(type.items));
    if (type.kind === 'record') return subscript('dict', this.#of(type.key), this.#of(type.value));
    if (type.kind !== 'nullable') return name ?? this.annotations.of(type);
    const inner = this.#of(type.inner);
    return { short: [inner, ' | None'], long: subscript('schema.Union', inner, 'None') };
  }
}

function testsOf(provided: readonly ContractModel[], annotations: Annotations): string {
  const testNames = new NameScope();
  const tests = provided.flatMap((contract) => {
    const names = methodNames(contract);
    return contract.methods.map((method) => {
      const name = names.get(method.key) as string;
      const test = testNames.take(`test_${snakeCase(contract.name, '')}_${name}`);
      return testOf(test, { contract, method, name }, annotations);
    });
  });
  const body = spaced(tests, 2);
  const names = usesName(body, 'schema\\.') ? 'PluginError, schema' : 'PluginError';
  const top = [
    ['import pytest', `from outrigger import ${names}`, 'from outrigger.testing import run_plugin'],
    [`import ${SCAFFOLD_PACKAGE}`, 'from main import plugin'],
  ];
  return fileOf(spaced(top, 1), body);
}

function testOf(
  test: string,
  { contract, method, name }: { contract: ContractModel; method: MethodModel; name: string },
  annotations: Annotations,
): string[] {
  const signature = header([call(`def ${test}`), ' -> None:']);
  if (!method.example) {
    return [
      ...signature,
      ...statement(call('pytest.xfail', stringLiteral(`TODO: call ${name} with a valid input`)), 1),
    ];
  }
  const example = new Constants(annotations, 'example').of(method.input.type, method.example.input);
  const request = streamsInput(method) ? list([example]) : example;
  const calling = call(`client.${name}`, ...(takesInput(method) ? [request] : []));
  return [
    ...signature,
    '    with run_plugin(plugin) as running, pytest.raises(PluginError) as raised:',
    ...statement(call('client = running.client', annotations.nameOf(contract.name)), 2),
    ...statement(streamsOutput(method) ? call('list', calling) : calling, 2),
    '    assert raised.value.code == "UNIMPLEMENTED"',
  ];
}

function readmeOf(pluginName: string): string {
  return `# ${pluginName}

This is an Outrigger plugin in Python. It needs Python 3.11 or later. Each method in \`main.py\` fails with
\`UNIMPLEMENTED\` until you write it. Then change its test in \`test_main.py\`.

To install, test and inspect the plugin, run these commands in this folder:

\`\`\`sh
python3 -m venv .venv
.venv/bin/pip install --quiet -r requirements.txt
.venv/bin/python -m pytest --quiet
outrigger check .
outrigger inspect .
\`\`\`

\`outrigger dev .\` runs the plugin, and reloads it when you save. \`vendor/\` has a copy of the SDK.

\`${SCAFFOLD_PACKAGE}/\` is generated. After the contracts change, run
\`outrigger generate <module> --lang python --out ${SCAFFOLD_PACKAGE}\`.
`;
}
