import { execa } from 'execa';

/** Resolves with the output of a command that succeeds. The error of any other command has all its output. */
export async function succeed(cwd, command, args = [], env = {}) {
  // What npm tells its own scripts would point a nested npm at this checkout.
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^npm_(package|lifecycle|config_local|config_user_agent)|^NODE_(TEST|ENV|PATH)/.test(name),
  );
  const { all } = await execa(command, args, {
    cwd,
    env: { ...Object.fromEntries(inherited), NO_COLOR: '1', ...env },
    extendEnv: false,
    stdin: 'ignore',
    all: true,
    timeout: 300_000,
    killSignal: 'SIGKILL',
  });
  return all;
}
