// Settings: one message each way for a call, matched by id. Text goes as JSON, the default and the quicker for small
// messages. Bytes go to a second child with 'advanced' serialization, which carries them raw.
import { fork } from 'node:child_process';
import { once } from 'node:events';

/** @type {import('../../jobs.js').Open} */
export async function open(nodeFlags) {
  const json = start(nodeFlags, 'json');
  /** @type {ReturnType<typeof start> | undefined} */
  let advanced;
  return {
    pid: json.pid,
    call: json.echo,
    bytes(value) {
      advanced ??= start(nodeFlags, 'advanced');
      return advanced.echo(value);
    },
    close: () => Promise.all([json.close(), advanced?.close()]),
  };
}

/**
 * @param {string[]} execArgv
 * @param {'json' | 'advanced'} serialization
 */
function start(execArgv, serialization) {
  const child = fork(new URL('server.js', import.meta.url), { execArgv, serialization });
  const waiting = new Map();
  let lastId = 0;
  child.on('message', (/** @type {{ id: number, value: unknown }} */ { id, value }) => {
    waiting.get(id)(value);
    waiting.delete(id);
  });
  /** @type {<T>(value: T) => Promise<T>} */
  const echo = (value) =>
    new Promise((resolve) => {
      waiting.set(++lastId, resolve);
      child.send({ id: lastId, value });
    });
  const close = () => {
    child.disconnect();
    return once(child, 'exit');
  };
  return { pid: child.pid, echo, close };
}
