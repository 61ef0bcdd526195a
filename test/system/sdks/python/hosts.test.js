import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { folder, ROOT } from '../../../support/files.js';
import { launched } from '../../../support/hosting.js';
import { untilGone } from '../../../support/processes.js';
import { until } from '../../../support/waiting.js';
import { HANDSHAKE, Probe } from '../../programs/contracts.js';
import { sdkEnv } from '../../support/python.js';
import { goHost } from '../../support/sides.js';
import { steerHost } from '../../support/steered-host.js';
import { BUILD_TIMEOUT_MS, output } from '../../support/tools.js';

let host;
let python;
beforeAll(async () => {
  [host, { python }] = await Promise.all([goHost(), sdkEnv()]);
}, BUILD_TIMEOUT_MS);

async function plugin(network = 'unix') {
  const generated = folder();
  const paths = [`--proto_path=${join(ROOT, 'test/system/go')}`, `--python_out=${generated}`];
  await output(python, ['-m', 'grpc_tools.protoc', ...paths, 'probe.proto']);
  // -E ignores PYTHONUNBUFFERED, with which a print before serve() would come before the handshake line.
  return { command: python, args: ['-E', join(import.meta.dirname, 'go_host_plugin.py'), generated, network] };
}

test('a Go host agrees on a version, calls, reads logs and output, and stops the plugin', async () => {
  const steered = await steerHost(host, await plugin(), { versions: [1, 2, 3] });
  const { started, call, printed } = steered;
  expect(started.version).toBe(2);
  expect((await call('Edition2.Get')).outputs).toEqual([{ value: 2 }]);
  expect((await call('Probe.Sum', [{ value: 1 }, { value: 2 }])).outputs).toEqual([{ value: 3 }]);
  expect((await call('Probe.Fail', { code: 9, message: 'żółć' })).error).toEqual({ status: 9, message: 'żółć' });
  expect((await steered.order('reflect', { symbol: 'probe.Probe' })).methods).toHaveProperty('Shout');
  await call('Probe.Log', { message: 'careful', fields: { port: '80' } });
  expect(await steered.logged('careful')).toMatchObject({ level: 'warn', port: '80' });
  await call('Probe.Print', { stdout: 'printed' });
  await until(() => printed('stdout').includes('from a child'));
  expect(printed('stdout')).toBe('before the handshake\nprinted\nfrom a child\n');
  await steered.finish();
  await untilGone(started.pid);
  expect(readdirSync(steered.tmp)).toEqual([]);
});

test('the plugin exits when a Go host is killed', async () => {
  const { started, kill, tmp } = await steerHost(host, await plugin());
  kill();
  await untilGone(started.pid);
  expect(readdirSync(tmp)).toEqual([]);
});

test('a Go host with AutoMTLS is told why grpcio cannot serve it', async () => {
  const { started, logged } = await steerHost(host, await plugin(), { autoMtls: true });
  expect(started).toHaveProperty('error');
  expect((await logged('P-521')).message).toContain('Turn AutoMTLS off');
});

test('on TCP, the plugin turns TLS on by itself', async () => {
  const running = await launched({ ...(await plugin('tcp')), handshake: HANDSHAKE });
  expect(await running.dispense(Probe).echo({ text: 'a' }, { metadata: { 'x-suffix': '!' } })).toMatchObject({
    text: 'a!',
  });
  const { network, tls, pid } = await running.detach();
  process.kill(pid, 'SIGKILL');
  expect({ network, cert: tls.cert }).toEqual({ network: 'tcp', cert: expect.stringContaining('BEGIN CERTIFICATE') });
});
