// Follows a log file, sends each line through the pipeline in host.yaml, and prints what is left as JSON.
import { resolve } from 'node:path';
import { createHost, implement } from '@outrigger/host';
import { Done, Lines, Sink, Stage } from './contracts.js';

const [, , file] = process.argv;
if (file === undefined) {
  console.error('Usage: node main.js <log file>');
  process.exit(2);
}

const host = await createHost({
  config: new URL('host.yaml', import.meta.url),
  plugins: { tail: { settings: { file: resolve(file) } } },
  builtins: [{ name: 'print', provides: [implement(Sink, { write: (entry) => console.log(JSON.stringify(entry)) })] }],
});
const pipeline = host.chain(Stage, { pipeline: 'main', timeoutMs: 10_000 });
const sinks = host.all(Sink, { timeoutMs: 10_000 });

let stopping = false;

host.subscribe(Lines, async ({ payload: { lines, end } }) => {
  // Lines that get no answer are sent again at the next start.
  if (stopping) return;
  for (const text of lines) {
    const entry = await pipeline.process({ text });
    for (const outcome of entry ? await sinks.write(entry) : []) {
      if (!outcome.ok) console.error(outcome.error.message);
    }
  }
  host.publish(Done, end);
});
host.on('reloaded', ({ name }) => console.error(`Reloaded ${name}.`));

function stop(): void {
  stopping = true;
  void host.close();
}
process.once('SIGINT', stop).once('SIGTERM', stop);
