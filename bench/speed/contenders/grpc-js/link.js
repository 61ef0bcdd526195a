// Settings: a Unix socket, one channel, no channelz, retries or proxy, and the 1 MiB flow-control window that
// Outrigger uses too. Streams are read through 'data' events, which is quicker than iterating. grpc-js comes from the
// main install, so it is the very copy that Outrigger runs on.
import { once } from 'node:events';
import { credentials, makeClientConstructor } from '@grpc/grpc-js';
import { service } from './service.js';

const EchoClient = makeClientConstructor(service, 'Echo');
const OPTIONS = {
  'grpc.enable_channelz': 0,
  'grpc.enable_retries': 0,
  'grpc.enable_http_proxy': 0,
  'grpc.service_config_disable_resolution': 1,
  'grpc-node.flow_control_window': 2 ** 20,
};

/**
 * @param {{ path: string | undefined, pid: number | undefined, close: () => Promise<unknown> }} server
 * @returns {import('../../jobs.js').Link}
 */
export function linkTo({ path, pid, close }) {
  const client = new EchoClient(`unix:${path}`, credentials.createInsecure(), OPTIONS);
  /** @type {(method: string) => <T>(value: T) => Promise<T>} */
  const unary = (method) => (value) =>
    new Promise((resolve, reject) => {
      /** @type {(error: Error | null, reply: { value: typeof value }) => void} */
      const settle = (error, reply) => (error ? reject(error) : resolve(reply.value));
      client[method]?.({ value }, settle);
    });
  return {
    pid,
    call: unary('Call'),
    bytes: unary('Bytes'),
    stream(count, onItem) {
      /** @type {import('@grpc/grpc-js').ClientReadableStream<{ value: string }>} */
      const items = client.Stream?.({ value: count });
      items.on('data', ({ value }) => onItem(value));
      return once(items, 'end');
    },
    close() {
      client.close();
      return close();
    },
  };
}
