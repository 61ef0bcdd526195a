import { readFileSync } from 'node:fs';
import { Command, Option } from 'commander';
import { printable } from '#core';
import { call } from './commands/call.js';
import { check } from './commands/check.js';
import { dev } from './commands/dev.js';
import { GENERATORS, generate, proto, types } from './commands/generate.js';
import { inspect } from './commands/inspect.js';
import { install, sync, uninstall, update } from './commands/install.js';
import { list } from './commands/list.js';
import { create, LANGUAGES } from './commands/new.js';
import { run } from './commands/run.js';
import { FLAGS, repeated, wholeNumber } from './flags.js';

const HANDSHAKE_FLAGS = ['cookie', 'protocolVersion'] as const;
const HOST_FLAGS = ['dir', 'config', 'stateDir', 'sandbox', 'typescript', ...HANDSHAKE_FLAGS] as const;
const PLUGIN = 'the name of a plugin in the plugin directory, or the path of a plugin';
const OR_ADDRESS = 'It may also be the address of a running gRPC server, such as 127.0.0.1:7000 or unix:/run/kv.sock.';
const EXIT_CODES = 'The exit code is 0 for success, 1 for a failure, and 2 for a mistake in the command line.';

/** What commander passes: the arguments in `usage`, and then the flags. */
type ActionArguments = Parameters<Parameters<Command['action']>[0]>;

interface CommandDefinition {
  /** The name and the arguments. */
  usage: string;
  summary: string;
  flags: readonly (keyof typeof FLAGS | Option)[];
  examples: readonly string[];
  takesAddress?: boolean;
  /** Resolves with false if the command has failed and has already printed the reason. */
  action(...args: ActionArguments): Promise<unknown>;
}

const COMMANDS: CommandDefinition[] = [
  {
    usage: 'new <folder>',
    summary: 'create a plugin with a test',
    flags: [
      new Option('--lang <language>', "the plugin's language").choices(LANGUAGES).default('ts'),
      new Option('--contract <module>', 'a module of contracts; each of their methods gets a stub and a test'),
      new Option(
        '--provides <contract>',
        'a contract of that module to implement; may be repeated (default: all)',
      ).argParser(repeated),
    ],
    examples: ['new plugins/hello', 'new plugins/pricing --lang go --contract contracts.ts --provides Pricing'],
    action: create,
  },
  {
    usage: 'dev <plugin>',
    summary: 'run a plugin from its source, reload it on save, and call it at a prompt',
    flags: [
      'dir',
      'typescript',
      'stateDir',
      'set',
      'services',
      'contract',
      ...HANDSHAKE_FLAGS,
      new Option('--inspect [port]', 'open the inspector for a debugger').argParser(wholeNumber).preset('9229'),
    ],
    examples: ['dev .', 'dev ./greeter.ts --inspect'],
    action: dev,
  },
  {
    usage: 'list',
    summary: 'start the plugins, and show which load and why the others do not',
    flags: HOST_FLAGS,
    examples: ['list', 'list --config host.yaml --json'],
    action: list,
  },
  {
    usage: 'inspect <plugin>',
    summary: "show a plugin's metadata, methods, settings and capabilities",
    flags: [...HOST_FLAGS, 'set', 'services', 'proto', 'include'],
    examples: ['inspect Greeter', 'inspect ./kv-go-grpc --cookie BASIC_PLUGIN=hello', 'inspect 127.0.0.1:7000'],
    takesAddress: true,
    action: inspect,
  },
  {
    usage: 'call <plugin> <method> [input]',
    summary: 'call a method. The input is text for execute, and JSON for other methods; - reads stdin',
    flags: [...HOST_FLAGS, 'set', 'services', 'contract', 'proto', 'include', 'timeout', 'metadata'],
    examples: [
      'call Greeter execute World',
      `call ./kv example.Kv.get '{"key":"a"}' --timeout 5s`,
      'call Greeter execute - < name.txt',
      `call 127.0.0.1:7000 example.Kv/Get '{"key":"a"}'`,
    ],
    takesAddress: true,
    action: call,
  },
  {
    usage: 'check <plugin>',
    summary: 'test a plugin in any language against the protocol',
    flags: ['dir', 'typescript', 'set', 'services', ...HANDSHAKE_FLAGS],
    examples: ['check .', 'check ./kv-go-grpc --cookie BASIC_PLUGIN=hello'],
    action: check,
  },
  {
    usage: 'run <config> [input]',
    summary: 'run a host from a config file, or send one input through its pipeline',
    flags: [
      new Option('--pipeline <name>', 'the pipeline to use, if the file has several'),
      new Option('--method <name>', 'the method to call, if the first step has several'),
      'timeout',
      'metadata',
      'sandbox',
      ...HANDSHAKE_FLAGS,
    ],
    examples: ['run host.yaml', "run host.yaml 'some text'"],
    action: run,
  },
  {
    usage: 'install <source>',
    summary: 'install or upgrade a plugin from a file, a folder, an archive, a URL, npm or git',
    flags: [
      ...HOST_FLAGS,
      'set',
      new Option('--sha256 <hash>', 'the checksum of the source; a URL needs this or --trusted-key'),
      'trustedKey',
      new Option('--header <name: value>', 'an HTTP header for the download; may be repeated').argParser(repeated),
      'maxBytes',
    ],
    examples: [
      'install ./greeter.tgz',
      'install npm:shop-plugin-tax@1',
      'install git+https://example.com/greeter.git#v1.2.0',
      'install https://example.com/greeter.tgz --sha256 9f86d0…',
      'install https://example.com/greeter.zip --trusted-key minisign.pub',
    ],
    action: install,
  },
  {
    usage: 'sync',
    summary: 'make the plugin directory what its lock file says, and install what the config file lists',
    flags: [...HOST_FLAGS, 'trustedKey', 'maxBytes'],
    examples: ['sync', 'sync --config host.yaml'],
    action: sync,
  },
  {
    usage: 'update [names...]',
    summary: "install the newest version that each plugin's source allows",
    flags: [...HOST_FLAGS, 'trustedKey', 'maxBytes'],
    examples: ['update', 'update shop-plugin-tax'],
    action: update,
  },
  {
    usage: 'uninstall <name>',
    summary: "run a plugin's uninstall hook, and remove the plugin",
    flags: [...HOST_FLAGS, 'set', new Option('--force', 'remove the plugin without running its uninstall hook')],
    examples: ['uninstall Greeter'],
    action: uninstall,
  },
  {
    usage: 'types <file>',
    summary: 'generate TypeScript types from a .proto file or a descriptor set',
    flags: [new Option('-o, --out <file>', 'write to this file instead of stdout'), 'include'],
    examples: ['types kv.proto --out kv-types.ts'],
    action: types,
  },
  {
    usage: 'generate <module>',
    summary: "generate Python or Go code from a module's contracts, topics and errors",
    flags: [
      new Option('--lang <language>', 'the language of the code')
        .choices(Object.keys(GENERATORS))
        .makeOptionMandatory(),
      new Option('-o, --out <folder>', 'the folder of the generated package').makeOptionMandatory(),
    ],
    examples: ['generate contracts.ts --lang python --out shop_api', 'generate contracts.ts --lang go --out shopapi'],
    action: generate,
  },
  {
    usage: 'proto <module>',
    summary: "generate .proto files and JSON Schemas from a module's contracts, topics and errors",
    flags: [new Option('-o, --out <folder>', 'the output folder (default: ./proto)')],
    examples: ['proto contracts.ts --out proto'],
    action: proto,
  },
];

const examplesOf = (examples: readonly string[]): string =>
  `\nExamples:\n${examples.map((each) => `  outrigger ${each}`).join('\n')}`;

/** The program throws where commander would exit. `onOutcome` gets the result of the command's action. */
export function createProgram(onOutcome: (outcome: unknown) => void): Command {
  const { version } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'));
  const program = new Command('outrigger')
    .description('Create, test and run plugins, each in its own process.')
    .version(version)
    .exitOverride()
    .showHelpAfterError('Add --help to see how to use the command.')
    .configureOutput({ outputError: (text, write) => write(printable(text)) })
    .addHelpText(
      'after',
      `${examplesOf(['new plugins/hello', 'list', 'call Greeter execute World'])}\n\n${EXIT_CODES}`,
    );
  for (const { usage, summary, flags, examples, takesAddress, action } of COMMANDS) {
    const command = program.command(usage).description(summary);
    const plugin = usage.includes('<plugin>')
      ? `\n<plugin> is ${PLUGIN}.\n${takesAddress ? `${OR_ADDRESS}\n` : ''}`
      : '';
    for (const flag of [...flags, 'json' as const]) command.addOption(typeof flag === 'string' ? FLAGS[flag]() : flag);
    command.addHelpText('after', plugin + examplesOf(examples));
    command.action(async (...args) => onOutcome(await action(...args)));
  }
  return program;
}
