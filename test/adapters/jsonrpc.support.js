import { defineContract, unary } from '@outrigger/host';
import { z } from 'zod';
import { capturedLog, fromSource, hosted } from '../support/hosting.js';

const Puppet = defineContract('test.Puppet', {
  run: unary(z.object({ script: z.string() }), z.unknown()),
});

// `received` has the lines from the host that are not requests. `held` has the ids of the calls that wait, by name.
const PROGRAM = `import { createInterface } from 'node:readline';
const received = [];
const held = {};
const print = (text) => process.stdout.write(text + '\\n');
const send = (message) => print(JSON.stringify({ jsonrpc: '2.0', ...message }));
const refuse = (message) => send({ id: null, error: { code: -32600, message } });
for await (const line of createInterface({ input: process.stdin })) {
  const { id, method, params } = JSON.parse(line);
  if (method === 'run') eval(params.script);
  else if (method) send({ id, error: { code: -32601, message: 'Method not found' } });
  else received.push(JSON.parse(line));
}`;

/** A JSON-RPC program that runs the script in each call, with the call's `id` in scope. It gets no health checks. */
export async function puppet(options) {
  const { logger, records, find } = capturedLog();
  const plugins = { p: { ...fromSource(PROGRAM), protocol: 'jsonrpc' } };
  const host = await hosted({ logger, plugins, health: false, ...options });
  const run = (script, callOptions) => host.get('p', Puppet).run({ script }, callOptions);
  /** Runs the script, and then answers the call. By then the host has read all that the script sent. */
  const after = (script) => run(`${script}; send({ id, result: 'ok' })`);
  return { host, run, after, records, find };
}
