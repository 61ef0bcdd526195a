import { createInterface } from 'node:readline';
import { onTestFinished } from 'vitest';
import { folder } from '../../support/files.js';
import { run } from '../../support/processes.js';
import { until } from '../../support/waiting.js';
import { HANDSHAKE } from '../programs/contracts.js';

/**
 * Starts go/host or programs/host.js with a plugin. Both hosts obey the same orders, so one test can prove either.
 *
 * A host takes its settings as JSON in its argument, and an order `{ id, op, … }` on each line of stdin. On stdout it
 * answers `{ id, error?, … }`, with id 0 for the start, and passes on what the plugin prints as `{ channel, data }`.
 * Its log goes to stderr. Messages are in protobuf's JSON form.
 */
export async function steerHost(host, plugin, settings = {}) {
  const tmp = folder();
  const all = { ...plugin, versions: [1], cookie: HANDSHAKE.cookieValue, autoMtls: false, ...settings };
  const running = run(host.command, [...host.args, JSON.stringify(all)], { env: { ...process.env, TMPDIR: tmp } });
  const chunks = { stdout: [], stderr: [] };
  const waiting = new Map();
  createInterface({ input: running.child.stdout }).on('line', (line) => {
    const { id, channel, data, ...answer } = JSON.parse(line);
    if (channel) chunks[channel].push(Buffer.from(data, 'base64'));
    else waiting.get(id)(answer);
  });
  const answerTo = (id) =>
    new Promise((resolve, reject) => {
      waiting.set(id, resolve);
      running.done.then(({ stderr }) => reject(new Error(`The host ended without an answer.\n${stderr}`)), reject);
    });
  const order = (op, details) => {
    const id = waiting.size;
    running.child.stdin.write(`${JSON.stringify({ id, op, ...details })}\n`);
    return answerTo(id);
  };
  /** Has the host close its plugin and exit. All output has been read by then. */
  const finish = async () => {
    running.child.stdin.end();
    await running.done;
  };
  onTestFinished(finish);
  const records = () => running.output.stderr.split('\n').slice(0, -1).filter(isRecord).map(readRecord);

  return {
    /** The plugin's `pid` and agreed `version`, or an `error`. */
    started: await answerTo(0),
    /** The temporary directory of both processes, where their sockets go. */
    tmp,
    order,
    /** Resolves with `{ outputs, error? }`. `inputs` is one message, or an array for a stream. */
    call: (method, inputs = {}, options = {}) => order('call', { method, inputs: [inputs].flat(), ...options }),
    printed: (channel) => Buffer.concat(chunks[channel]).toString(),
    records,
    logged: (text) => until(() => records().find(({ message }) => message.includes(text))),
    finish,
    kill: () => running.child.kill('SIGKILL'),
  };
}

const isRecord = (line) => line.startsWith('{');

/** One form for hclog's records and pino's. */
function readRecord(line) {
  const record = JSON.parse(line);
  return { ...record, level: record['@level'] ?? record.level, message: record['@message'] ?? record.msg };
}
