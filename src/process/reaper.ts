import { spawn } from 'node:child_process';
import type { Socket } from 'node:net';
import { performance } from 'node:perf_hooks';
import { clearTimeout, setTimeout } from 'node:timers';
import { messageOf, noop } from '#core';
import { machineFaultOf } from '../os/machine-fault.js';
import { unrefPipe } from './pipe.js';

// A host that gets SIGKILL cannot clean up, so a small shell process, the reaper, does it. The reaper reads a pipe that
// only the host holds, and keeps a list of words: "g" plus a process group, or "p" plus a path. When the pipe closes,
// the host is gone, and the reaper kills the groups and removes the paths.
const SCRIPT = `
trap '' HUP INT TERM
set -f
list=' '
while read -r verb word; do
  case $verb in
    +) list="$list$word " ;;
    -) case $list in *" $word "*) list="\${list%% "$word" *} \${list#* "$word" }" ;; esac ;;
  esac
done
signal() {
  missed=1
  for word in $list; do
    case $word in g*) kill -s "$1" -- "-\${word#g}" && missed=0 ;; esac
  done
  return $missed
}
if signal TERM; then
  for tenth in 1 2 3 4 5 6 7 8 9 10; do sleep 0.1; signal 0 || break; done
  signal KILL
fi
for word in $list; do
  case $word in p*) path=$(printf '%b.' "\${word#p}"); rm -rf -- "\${path%.}" ;; esac
done
`;
/** A reaper that dies sooner than this is restarted after a delay, since the next one would probably die too. */
const MIN_LIFE_MS = 1000;

const tracked = new Set<{ word: string }>();
let pipe: Socket | undefined;
let retry: NodeJS.Timeout | undefined;
let warned = false;

/** Registers a process group to be killed if the host dies. Returns a function that unregisters it. */
export function reapGroup(groupId: number): () => void {
  return track(`g${groupId}`);
}

/** Registers an absolute path to be removed if the host dies. Returns a function that unregisters it. */
export function reapPath(path: string): () => void {
  // Every unsafe byte becomes an octal escape, so the path is one word with no special meaning to sh.
  const bytes = Buffer.from(path).toString('latin1');
  const toOctal = (byte: string): string => `\\0${byte.charCodeAt(0).toString(8).padStart(3, '0')}`;
  return track(`p${bytes.replace(/[^\w/.-]/g, toOctal)}`);
}

function track(word: string): () => void {
  // On Windows, Node puts its children in a job object that ends with the host.
  if (process.platform === 'win32') return noop;
  const entry = { word };
  tracked.add(entry);
  if (pipe) pipe.write(`+ ${word}\n`);
  else start();
  return () => {
    if (!tracked.delete(entry)) return;
    pipe?.write(`- ${word}\n`);
    if (tracked.size > 0) return;
    pipe?.end();
    pipe = undefined;
  };
}

function start(): void {
  if (pipe || tracked.size === 0) return;
  const startedAt = performance.now();
  const startAgain = (): void => {
    clearTimeout(retry);
    retry = setTimeout(start, Math.max(0, startedAt + MIN_LIFE_MS - performance.now())).unref();
  };
  const onError = (error: unknown): void => {
    const why = machineFaultOf(error) ?? messageOf(error);
    if (!warned) process.emitWarning(`Plugins may outlive this host if it is killed: ${why}`, 'Outrigger');
    warned = true;
    if (machineFaultOf(error)) startAgain();
  };
  try {
    const reaper = spawnShell('outrigger-reaper', SCRIPT, [], ['pipe', 'ignore', 'ignore']).on('error', onError);
    if (reaper.pid === undefined) return;
    const stdin = reaper.stdin as Socket;
    pipe = stdin;
    unrefPipe(stdin.on('error', noop));
    stdin.write([...tracked].map(({ word }) => `+ ${word}\n`).join(''));
    reaper.on('exit', () => {
      if (pipe !== stdin) return;
      pipe = undefined;
      startAgain();
    });
  } catch (error) {
    onError(error);
  }
}

/** Runs one of our fixed scripts in its own session, so that signals to the host's process group do not reach it. */
export function spawnShell(
  name: string,
  script: string,
  args: readonly string[],
  stdio: ('pipe' | 'ignore' | Socket)[],
): ReturnType<typeof spawn> {
  const env = { PATH: `/usr/bin:/bin:${process.env.PATH ?? ''}` };
  const shell = spawn('/bin/sh', ['-c', script, name, ...args], { stdio, env, cwd: '/', detached: true });
  shell.unref();
  return shell;
}
