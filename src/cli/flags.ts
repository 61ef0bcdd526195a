import { InvalidArgumentError, Option } from 'commander';
import { messageOf } from '#core';
import { DEFAULT_DIR } from './target.js';
import { parseSetting } from './values.js';

const UNITS: Record<string, number> = { ms: 1, s: 1000, m: 60_000 };

export function wholeNumber(text: string): number {
  if (/^\d{1,15}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('The value must be a whole number.');
}

export function repeated(text: string, earlier: readonly string[] = []): string[] {
  return [...earlier, text];
}

/** The unit is required, because a bare number could mean seconds or milliseconds. */
function duration(text: string): number {
  const [, amount, unit = ''] = /^(\d+(?:\.\d+)?)(ms|s|m)$/.exec(text) ?? [];
  if (Number(amount) > 0) return Math.ceil(Number(amount) * (UNITS[unit] as number));
  throw new InvalidArgumentError('The value must be a time with its unit, such as 500ms, 5s or 2m.');
}

function pair(text: string): [string, string] {
  const [, key, value] = /^([^=]+)=(.+)$/s.exec(text) ?? [];
  if (key && value) return [key, value];
  throw new InvalidArgumentError('The value must have the form KEY=VALUE.');
}

function setting(text: string, earlier: object | undefined): object {
  try {
    return { ...earlier, ...parseSetting(text) };
  } catch (error) {
    throw new InvalidArgumentError(messageOf(error));
  }
}

/** The flags that more than one command has. */
export const FLAGS = {
  json: () => new Option('--json', 'print JSON, for scripts'),
  dir: () => new Option('--dir <folder>', `the plugin directory (default: ${DEFAULT_DIR})`),
  config: () => new Option('--config <file>', 'the host config file'),
  set: () =>
    new Option('--set <key=value>', 'a setting of the plugin, as JSON or text; may be repeated').argParser(setting),
  cookie: () =>
    new Option('--cookie <KEY=VALUE>', 'the magic cookie of the handshake').argParser((text) => {
      const [cookieKey, cookieValue] = pair(text);
      return { cookieKey, cookieValue };
    }),
  protocolVersion: () =>
    new Option('--protocol-version <n,...>', "the application's protocol versions").argParser((text) =>
      text.split(',').map(wholeNumber),
    ),
  sandbox: () => new Option('--sandbox', 'run plugins in the sandbox'),
  typescript: () => new Option('--typescript', 'load .ts files as they are'),
  stateDir: () => new Option('--state-dir <folder>', "the folder that stores the plugins' state"),
  proto: () =>
    new Option('--proto <file>', 'a .proto file or a descriptor set with the services, if it has no reflection'),
  include: () =>
    new Option('-I, --include <folder>', 'a folder to search for imports; may be repeated').argParser(repeated),
  services: () => new Option('--services <module>', 'a module that exports host services, each from implement()'),
  contract: () => new Option('--contract <module>', "the application's contracts and topics, to check messages by"),
  trustedKey: () =>
    new Option(
      '--trusted-key <key or file>',
      'a minisign public key that may sign the source; may be repeated',
    ).argParser(repeated),
  maxBytes: () => new Option('--max-bytes <n>', 'the size limit of a plugin (default: 1 GiB)').argParser(wholeNumber),
  timeout: () => new Option('--timeout <time>', 'the timeout of the call, such as 500ms or 5s').argParser(duration),
  metadata: () =>
    new Option('--metadata <key=value>', 'metadata to send with the call; may be repeated').argParser(
      (text, earlier: object | undefined) => ({ ...earlier, ...Object.fromEntries([pair(text)]) }),
    ),
};
