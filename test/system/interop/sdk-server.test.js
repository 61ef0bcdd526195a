import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { folder, ROOT } from '../../support/files.js';
import { run, runNode } from '../../support/processes.js';
import { buildGo } from '../support/go.js';
import { BUILD_TIMEOUT_MS } from '../support/tools.js';

/** Every case of google.golang.org/grpc/interop, except the seven that need Google's credentials. */
const OFFICIAL_CASES = [
  'empty_unary',
  'large_unary',
  'client_streaming',
  'server_streaming',
  'ping_pong',
  'empty_stream',
  'timeout_on_sleeping_server',
  'cancel_after_begin',
  'cancel_after_first_response',
  'status_code_and_message',
  'special_status_message',
  'custom_metadata',
  'unimplemented_method',
  'unimplemented_service',
  'pick_first_unary',
  'rpc_soak',
  'channel_soak',
  'orca_per_rpc',
  'orca_oob',
];
const OWN_CASES = ['gzip', 'status_details', 'long_deadline', 'repeated_keys'];

let program;
beforeAll(async () => {
  program = await buildGo('test/system/go/interop');
}, BUILD_TIMEOUT_MS);

test.each([...OFFICIAL_CASES, ...OWN_CASES])("grpc-go's client passes %s against the SDK", async (name) => {
  const socket = join(folder(), 's');
  await runNode([join(ROOT, 'test/system/programs/interop-server.js'), program, socket]).printed(/listening/);
  const { exitCode, stderr } = await run(program, ['client', socket, name]).done;
  expect(exitCode, stderr).toBe(0);
});
