/** @import { Workload } from './workloads.js' */

/**
 * @typedef {object} Contender
 * @property {string} name
 * @property {string} label
 * @property {Workload[]} workloads
 * @property {string} [client] Its module in contenders/. Without one, the client is the Go host.
 * @property {'peers' | 'go'} [needs]
 * @property {boolean} [ours]
 */

/** @type {Workload[]} */
const CALLS = ['concurrent', 'serial'];
/** @type {Workload[]} */
const FOOTPRINT = ['start', 'memory'];

/**
 * A contender runs `bytes` and `stream` only if it has raw bytes and streams of its own.
 * @type {Contender[]}
 */
export const ROSTER = [
  {
    name: 'execute',
    label: 'Outrigger, execute',
    client: 'outrigger/execute-client.js',
    workloads: [...CALLS, ...FOOTPRINT],
    ours: true,
  },
  {
    name: 'zod',
    label: 'Outrigger, zod contract',
    client: 'outrigger/zod-client.js',
    workloads: [...CALLS, 'bytes', 'stream', ...FOOTPRINT],
    ours: true,
  },
  {
    name: 'proto',
    label: 'Outrigger, .proto contract',
    client: 'outrigger/proto-client.js',
    workloads: [...CALLS, 'bytes', 'stream', ...FOOTPRINT],
    ours: true,
  },
  {
    name: 'grpc-js',
    label: 'grpc-js',
    client: 'grpc-js/client.js',
    workloads: [...CALLS, 'bytes', 'stream', ...FOOTPRINT],
  },
  { name: 'grpc-js-bare', label: 'grpc-js, no proto-loader', client: 'grpc-js/bare-client.js', workloads: FOOTPRINT },
  {
    name: 'vscode-jsonrpc',
    label: 'vscode-jsonrpc',
    client: 'vscode-jsonrpc/client.js',
    workloads: [...CALLS, ...FOOTPRINT],
    needs: 'peers',
  },
  { name: 'mcp', label: 'MCP SDK', client: 'mcp/client.js', workloads: [...CALLS, ...FOOTPRINT], needs: 'peers' },
  { name: 'fork', label: 'fork messages', client: 'fork/client.js', workloads: [...CALLS, 'bytes', ...FOOTPRINT] },
  {
    name: 'socket',
    label: 'framed socket (the floor)',
    client: 'socket/client.js',
    workloads: [...CALLS, 'bytes', ...FOOTPRINT],
  },
  {
    name: 'go-plugin',
    label: 'go-plugin, Go to Go',
    workloads: [...CALLS, 'bytes', 'stream', ...FOOTPRINT],
    needs: 'go',
  },
  {
    name: 'host-to-go',
    label: 'Outrigger to a Go plugin',
    client: 'outrigger/go-client.js',
    workloads: CALLS,
    needs: 'go',
    ours: true,
  },
  {
    name: 'grpc-js-to-go',
    label: 'grpc-js to a Go plugin',
    client: 'grpc-js/go-client.js',
    workloads: CALLS,
    needs: 'go',
  },
];
