// Outrigger's twin of go/host, which a test steers as support/steered-host.js describes.
import { EventEmitter, once } from 'node:events';
import { createInterface } from 'node:readline';
import { Writable } from 'node:stream';
import { implement, launch } from '@outrigger/host';
import pino from 'pino';
import { contract, Greeter, HANDSHAKE } from './contracts.js';

const report = (event) => process.stdout.write(`${JSON.stringify(event)}\n`);
const problem = ({ grpcStatus, code, message }) => ({ error: { status: grpcStatus, code, message } });

const sink = (channel) =>
  new Writable({
    write(data, _encoding, done) {
      report({ channel, data: data.toString('base64') });
      done();
    },
  });

// Only probe.Message has fields that protobuf's JSON form writes as text.
const fromJson = (json) =>
  'wide' in json ? { ...json, data: Buffer.from(json.data, 'base64'), wide: BigInt(json.wide) } : json;
const toJson = (message) =>
  'wide' in message
    ? { ...message, data: Buffer.from(message.data).toString('base64'), wide: String(message.wide) }
    : message;

async function call(plugin, signal, { method, inputs, metadata, timeoutMs, brokerId }) {
  const [service, rpc] = method.split('.');
  const dialed = brokerId && (await plugin.broker.dial(brokerId, contract(service)));
  const outputs = [];
  const arrivals = new EventEmitter();
  async function* sending() {
    for (const [index, input] of inputs.entries()) {
      yield input;
      if (rpc === 'Shout' && outputs.length <= index) await once(arrivals, 'output');
    }
  }
  try {
    const client = dialed ? dialed.client : plugin.dispense(contract(service));
    const input = rpc === 'Sum' || rpc === 'Shout' ? sending() : fromJson(inputs[0]);
    const result = client[rpc[0].toLowerCase() + rpc.slice(1)](input, { signal, metadata, timeoutMs });
    for await (const message of Symbol.asyncIterator in result ? result : [result]) {
      outputs.push(toJson(message));
      arrivals.emit('output');
    }
    return { outputs };
  } catch (error) {
    return { outputs, ...problem(error) };
  } finally {
    await dialed?.close();
  }
}

async function obey(plugin) {
  const calls = new AbortController();
  const greeter = implement(Greeter, { greet: ({ text }) => ({ text: `host greets ${text}` }) });
  const orders = {
    call: (order) => call(plugin, calls.signal, order),
    cancel: async () => calls.abort(),
    ping: () => plugin.ping(),
    offer: async () => ({ brokerId: (await plugin.broker.offer(greeter)).id }),
    exited: () => plugin.exited,
    close: () => plugin.close().then(() => plugin.exited),
  };
  report({ id: 0, pid: plugin.pid, version: plugin.info.protocolVersion });
  for await (const line of createInterface({ input: process.stdin })) {
    const order = JSON.parse(line);
    void orders[order.op](order)
      .catch(problem)
      .then((answer) => report({ id: order.id, ...answer }));
  }
  await plugin.close();
}

const { versions, cookie, ...options } = JSON.parse(process.argv[2]);
await launch({
  ...options,
  handshake: { ...HANDSHAKE, cookieValue: cookie, protocolVersion: versions },
  logger: pino({ level: 'trace', formatters: { level: (level) => ({ level }) } }, process.stderr),
  stdout: sink('stdout'),
  stderr: sink('stderr'),
}).then(obey, (error) => report({ id: 0, ...problem(error) }));
