import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { pathToFileURL } from 'node:url';
import pino from 'pino';
import { Registry } from 'prom-client';
import { z } from 'zod';
import { folder } from '../../support/files.js';
import { load, TODAY } from './builds.js';
import { httpService } from './http-service.js';

// Values that a released program may give, as `{ option: [value, …] }`. The options that are tried come from the
// release, and a test fails if one has no value here. No path here leads to a program, so nothing starts.

const BOTH = [true, false];
const nothing = () => {};
const middleware = [(call, next) => next(call)];
const tls = { ca: 'PEM', cert: 'PEM', key: Buffer.from('PEM'), serverName: 'localhost' };
const grpcOptions = { 'grpc.keepalive_time_ms': 60_000, 'grpc.primary_user_agent': 'sample' };
const handshakes = [{ cookieKey: 'KEY', cookieValue: 'value', protocolVersion: 1 }, { protocolVersion: [1, 2] }];
const needs = [['store'], { store: '^2' }];
const capabilities = {
  paths: [{ path: 'data', allow: ['read', 'write', 'list', 'create', 'delete'], recursive: true }],
  network: ['api.example.invalid:443', '*.example.invalid:*'],
  commands: ['git'],
  services: ['example.Notes'],
};

/** Those that are the same in code and in a file. */
async function plainSamples(dir) {
  const { url } = await httpService();
  return {
    name: ['acme.sample'],
    path: [join(dir, 'absent')],
    dirs: [[dir]],
    stateDir: [dir],
    hostVersion: ['2.3.0'],
    watch: BOTH,
    startConcurrency: [2],
    pipelines: [{ edit: ['first', { plugin: 'second', settings: { level: 1 } }] }],
    enabled: BOTH,
    override: BOTH,
    settings: [{ level: 1 }],
    env: [{ LEVEL: '1' }],
    inheritEnv: [...BOTH, ['PATH']],
    handshake: handshakes,
    autoMtls: BOTH,
    maxMessageBytes: [2 ** 20],
    startTimeoutMs: [20_000],
    shutdownGraceMs: [0, 1000],
    sha256: ['a'.repeat(64), `sha256:${'A'.repeat(64)}`],
    requireChecksum: BOTH,
    grants: [capabilities],
    sandbox: [...BOTH, { maxMemoryBytes: 2 ** 30, maxOpenFiles: 64, runtime: [dir] }],
    restart: [
      ...BOTH,
      { maxRestarts: 1, windowMs: 1000, maxConsecutive: 2, healthyAfterMs: 1000, minDelayMs: 1, maxDelayMs: 10 },
    ],
    health: [...BOTH, { intervalMs: 1000, timeoutMs: 5000 }],
    instances: [2],
    maxCallsPerInstance: [1],
    maxQueuedCalls: [10],
    maxQueuedEvents: [10],
    lazy: BOTH,
    idleTimeoutMs: [1000],
    drainTimeoutMs: [1000],
    protocol: ['grpc', 'command', 'jsonrpc', 'http'],
    url: [url],
    healthUrl: [`${url}/up`],
    headers: [{ 'x-team': 'tools' }],
    provides: [['example.Notes']],
    subscribes: [['example.ping']],
    needs,
    priority: [-1.5],
  };
}

/** For the keys of a manifest and of the host's file. */
export async function fileSamples() {
  const dir = folder();
  return {
    ...(await plainSamples(dir)),
    $schema: ['./schema.json'],
    manifestVersion: [1],
    configVersion: [1],
    command: ['./absent --flag', ['./absent', '--flag']],
    services: [['files', 'http', 'commands']],
    version: ['1.0.0'],
    description: ['A sample'],
    author: ['Ada'],
    license: ['MIT'],
    licence: ['MIT'],
    metadata: [{ tags: ['a'] }],
    capabilities: [capabilities],
  };
}

/** For the options of the host package's functions. */
export async function hostSamples() {
  const dir = folder({ 'host.yaml': 'configVersion: 1\n' });
  const { Execute, implement } = load(TODAY);
  const asTextAndUrl = (path) => [path, pathToFileURL(path)];
  return {
    ...(await plainSamples(dir)),
    path: asTextAndUrl(join(dir, 'absent')),
    config: asTextAndUrl(join(dir, 'host.yaml')),
    dirs: [asTextAndUrl(dir)],
    stateDir: asTextAndUrl(dir),
    dir: [join(dir, 'plugins')],
    command: [join(dir, 'absent')],
    args: [['--flag']],
    cwd: [dir],
    logger: [pino({ level: 'silent' })],
    metrics: [new Registry()],
    signal: [AbortSignal.abort()],
    middleware: [middleware],
    serviceMiddleware: [middleware],
    services: [['files', 'http', 'commands', implement(Execute, { execute: String })]],
    tracing: BOTH,
    pipeline: BOTH,
    tls: [tls],
    grpcOptions: [grpcOptions],
    socketDir: [dir],
    socketGroup: [process.getgid()],
    portRange: [{ min: 20_000, max: 30_000 }],
    stdin: ['inherit', new PassThrough()],
    stdout: [new PassThrough()],
    stderr: [new PassThrough()],
    prepare: [nothing],
    runner: [(spec, spawn) => spawn(spec)],
    maxBytes: [2 ** 20],
    hookTimeoutMs: [1000],
    onProgress: [nothing],
    force: BOTH,
  };
}

/** For the keys of a plugin's definition. */
export function definitionSamples() {
  const { defineContract, defineTopic, implement, subscribe, unary } = load(TODAY, '@outrigger/sdk');
  const notes = implement(defineContract('example.Notes', { add: unary(z.string(), z.void()) }), { add: nothing });
  const topic = defineTopic('example.ping', z.int());
  const hooks = ['start', 'stop', 'configure', 'sleep', 'resume', 'install', 'uninstall'];
  return {
    ...Object.fromEntries(hooks.map((hook) => [hook, [nothing]])),
    name: ['acme.sample'],
    version: ['1.0.0'],
    description: ['A sample'],
    execute: [String],
    provides: [[notes]],
    versions: [{ 1: [notes] }],
    settings: [z.object({ level: z.int().default(1) })],
    needs,
    publishes: [[topic]],
    subscribes: [[subscribe(topic, nothing)]],
    middleware: [middleware],
    hostMiddleware: [middleware],
    tracing: BOTH,
    handshake: handshakes,
    network: ['unix', 'tcp'],
    listen: ['127.0.0.1:0', `unix:${join(folder(), 'socket')}`],
    tls: [tls],
    insecure: BOTH,
    maxMessageBytes: [2 ** 20],
    grpcOptions: [grpcOptions],
  };
}

/** For the options of `testPlugin`. */
export function testKitSamples() {
  const { provides } = definitionSamples();
  return { settings: [{ level: 2 }], state: [{ visits: 1 }], services: provides, next: provides, start: BOTH };
}
