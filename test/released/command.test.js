import { execFileSync } from 'node:child_process';
import { describe, expect, test } from 'vitest';
import { commandOf } from '../support/application.js';
import { folder } from '../support/files.js';
import { runNode } from '../support/processes.js';
import { RELEASES, TODAY } from './support/builds.js';

const MADE_UP_FLAG = '--made-up-flag';

const helpOf = (build, ...args) =>
  execFileSync(process.execPath, [commandOf(build.root), ...args, '--help'], { encoding: 'utf8' });
const today = (...args) => runNode([commandOf(TODAY.root), ...args], { cwd: folder() }).done;

/** The entries under a heading of the help, each on one line. */
function entriesOf(help, heading) {
  const [, section] = new RegExp(`^${heading}:\\n((?: .*\\n)+)`, 'm').exec(help);
  return section.trim().split(/\n {2}(?! )/);
}

/** Each way to write each flag: long and short, with each choice, and without a value that is optional. */
function flagsOf(help) {
  return entriesOf(help, 'Options').flatMap((entry) => {
    const [, short, long, placeholder] = /^(?:(-\w), )?(--[\w-]+)(?: ([<[]\S+))?/.exec(entry);
    if (long === '--help') return [];
    if (!placeholder) return short ? [short, long] : [long];
    const choices = /choices:\s+((?:"[^"]*",?\s*)+)/.exec(entry)?.[1].match(/(?<=")\w+(?=")/g);
    const values = choices ?? [placeholder.includes('=') ? 'a=b' : placeholder === '<time>' ? '5s' : '1'];
    const withValues = values.flatMap((value) => [`${long}=${value}`, ...(short ? [short + value] : [])]);
    return placeholder.startsWith('[') ? [long, ...withValues] : withValues;
  });
}

/** How many arguments each command needs and allows, by its name. */
function commandsOf(overview) {
  const commands = entriesOf(overview, 'Commands').map((entry) => {
    const [name, ...words] = entry.split('  ')[0].split(' ');
    const args = words.filter((word) => word !== '[options]');
    return [name.split('|')[0], { required: args.filter((arg) => arg.startsWith('<')).length, allowed: args.length }];
  });
  return Object.fromEntries(commands.filter(([name]) => name !== 'help'));
}

describe.each(RELEASES)('the command of $name', (release) => {
  const overview = helpOf(release);
  const commands = commandsOf(overview);

  test('each command is still there, and takes as many arguments', () => {
    expect(commands.call).toEqual({ required: 2, allowed: 3 });
    const current = commandsOf(helpOf(TODAY));
    expect(Object.keys(current)).toEqual(expect.arrayContaining(Object.keys(commands)));
    for (const [name, { required, allowed }] of Object.entries(commands)) {
      expect(current[name].required, name).toBeLessThanOrEqual(required);
      expect(current[name].allowed, name).toBeGreaterThanOrEqual(allowed);
    }
  });

  test('the flags that need no command still work', async () => {
    expect(flagsOf(overview)).toContain('--version');
    for (const flag of [...flagsOf(overview), '-h', 'help']) {
      expect(await today(flag), flag).toMatchObject({ exitCode: 0, stdout: expect.stringMatching(/\w/) });
    }
  });

  test.each(Object.keys(commands))('%s takes each flag', async (command) => {
    // The command names the first flag that it does not take, and does not run. So it must name the made-up flag.
    const flags = flagsOf(helpOf(release, command));
    expect(flags).toContain('--json');
    const { exitCode, stderr } = await today(command, ...flags, MADE_UP_FLAG);
    expect({ exitCode, stderr }).toEqual({ exitCode: 2, stderr: expect.stringContaining(MADE_UP_FLAG) });
  });
});
