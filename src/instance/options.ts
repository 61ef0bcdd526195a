import type { Readable, Writable } from 'node:stream';
import type { Logger } from 'pino';
import { z } from 'zod';
import {
  type GrpcOptions,
  type Handshake,
  type Implementation,
  isImplementation,
  type Limits,
  type Middleware,
  quote,
  type TlsOptions,
} from '#core';
import {
  callable,
  milliseconds,
  pluginName,
  positiveMilliseconds,
  systemText,
  variableName,
  withMethods,
} from '../config/check.js';
import { sha256Schema } from '../integrity/checksum.js';
import { type Capabilities, capabilitiesSchema, GUARDED_SERVICES, type GuardedService } from '../permissions/grants.js';
import type { Runner } from '../process/runner.js';
import { type SandboxOptions, sandboxSchema } from '../sandbox/options.js';
import type { LevelLogger } from './output/foreign-logger.js';

/** The options that apply to any plugin, whoever started it. */
export interface ConnectOptions {
  /** Overrides the name that the plugin gives itself. */
  name?: string | undefined;
  /**
   * pino, winston, `console`, or any other logger with the usual level methods. Default: JSON lines on stderr, from the
   * level in `OUTRIGGER_LOG` or from `warn`.
   */
  logger?: Logger | LevelLogger | undefined;
  /** Limits the whole start, up to the plugin's first answer. Default: 10,000. */
  startTimeoutMs?: number | undefined;
  /** How long `close()` waits before it kills. Default: 5,000. */
  shutdownGraceMs?: number | undefined;
  /** Limits each encoded message, in both directions. Default: 64 MiB. */
  maxMessageBytes?: number | undefined;
  /** How much of the host's memory the plugin may take up. Past a limit it is slowed, or the call is refused. */
  limits?: Limits | undefined;
  /** Wraps the calls made to the plugin. */
  middleware?: readonly Middleware[] | undefined;
  /** What the plugin may call through `ctx.host()`: results of `implement()`, and `files`, `http` or `commands`. */
  services?: readonly (Implementation | GuardedService)[] | undefined;
  /** What the plugin may reach. With it, or with `sandbox`, the application's own services need a grant too. */
  grants?: Capabilities | undefined;
  /** Wraps the calls that the plugin makes to the host. */
  serviceMiddleware?: readonly Middleware[] | undefined;
  /** OpenTelemetry spans for calls in both directions. Needs `@opentelemetry/api`. Default: false. */
  tracing?: boolean | undefined;
  /** Certificates of your own. The plugin must have its own too. */
  tls?: TlsOptions | undefined;
  /** Options for grpc-js's channels. */
  grpcOptions?: GrpcOptions | undefined;
  /** Whether small calls are batched on one stream. A tool that reads the traffic may need false. Default: true. */
  pipeline?: boolean | undefined;
  /** Where the plugin's private socket directory is made. Default: the temporary directory. */
  socketDir?: string | undefined;
  /** A group, by name or number, that may use the sockets too. */
  socketGroup?: string | number | undefined;
  /** The ports to use where sockets are TCP. Default: any that is free. */
  portRange?: { min: number; max: number } | undefined;
  /** Aborting it stops the start, or closes the plugin. */
  signal?: AbortSignal | undefined;
}

export interface LaunchOptions extends ConnectOptions {
  /**
   * A program on `PATH`, or a path from `cwd`. `node` is the host's own Node, or the option `node`. No shell reads it.
   */
  command: string;
  args?: readonly string[] | undefined;
  cwd?: string | undefined;
  /** Wins over what is inherited. `undefined` removes a variable. */
  env?: Readonly<Record<string, string | undefined>> | undefined;
  /** Which of the host's variables the plugin gets: all, none, or those listed. Default: true. */
  inheritEnv?: boolean | readonly string[] | undefined;
  /** The Node that runs scripts, for a host whose `process.execPath` is not Node. Default: the host's own. */
  node?: string | undefined;
  /** Runs a `.ts` file as it is, with no type check. A host then also loads the `.ts` files in `dirs`. Default: false. */
  typescript?: boolean | undefined;
  handshake?: Handshake | undefined;
  /** Mutual TLS with certificates made for this one start. Default: only if an SDK plugin uses TCP. */
  autoMtls?: boolean | undefined;
  /** Default: the plugin's stdin is empty. */
  stdin?: 'inherit' | Readable | undefined;
  /** Gets the bytes that the plugin prints after its handshake, as well as the log. It is not ended. */
  stdout?: Writable | undefined;
  stderr?: Writable | undefined;
  /** Starts the process some other way, such as in a container. */
  runner?: Runner | undefined;
  /** Runs the plugin under bubblewrap, on Linux, where it sees only its own files and its grants. Default: false. */
  sandbox?: boolean | SandboxOptions | undefined;
  /**
   * The checksum of the plugin's folder, script or program, checked before each start. Default: from `<path>.sha256`.
   */
  sha256?: string | undefined;
  /** Refuses a plugin that has no checksum. Default: false. */
  requireChecksum?: boolean | undefined;
  /** Values for the settings that the plugin declares. They are checked before its start hook runs. */
  settings?: Readonly<Record<string, unknown>> | undefined;
}

/** What any kind of plugin is started with. */
export interface StartOptions extends Partial<LaunchOptions> {
  /** The plugin's file or folder, if it was loaded by one. */
  ownPath?: string | undefined;
}

export const DEFAULT_START_TIMEOUT_MS = 10_000;
export const DEFAULT_SHUTDOWN_GRACE_MS = 5000;

const protocolVersion = z.int().min(0);
const port = z.int().min(1).max(65535);
const pem = z.union([z.string().min(1), z.instanceof(Buffer)], 'must be PEM text');
const middleware = z.array(callable<Middleware>());
const isService = (value: unknown): boolean =>
  isImplementation(value) || GUARDED_SERVICES.includes(value as GuardedService);
const sink = withMethods<Writable>(['write', 'once'], 'a writable stream');

const handshakeSchema = z
  .strictObject({
    cookieKey: variableName,
    cookieValue: systemText.min(1),
    protocolVersion: z.union(
      [protocolVersion, z.array(protocolVersion).min(1)],
      'must be a whole number, or a list of them',
    ),
  })
  .partial();

const bytes = z.int().min(2 ** 20);
const limitsSchema = z
  .strictObject({
    maxDecodedBytes: bytes,
    maxBufferedBytes: bytes,
    maxOpenCalls: z.int().min(1),
  } satisfies Record<keyof Limits, z.ZodType>)
  .partial();

const isJson = (value: unknown): boolean => value === undefined || z.json().safeParse(value).success;
export const settingsSchema = z.record(z.string(), z.unknown().refine(isJson, "must be made of JSON's values"));

const tlsSchema = z
  .strictObject({ ca: pem, cert: pem, key: pem, serverName: z.string().min(1) })
  .partial()
  .refine(({ cert, key }) => (cert === undefined) === (key === undefined), 'needs both cert and key, or neither');

export const connectSchema = z
  .strictObject({
    name: pluginName,
    logger: withMethods<Logger | LevelLogger>(
      ['debug', 'info', 'warn', 'error'],
      'a logger with the methods debug, info, warn and error',
    ),
    startTimeoutMs: positiveMilliseconds,
    shutdownGraceMs: milliseconds,
    maxMessageBytes: z
      .int()
      .min(1)
      .max(2 ** 31 - 1),
    limits: limitsSchema,
    middleware,
    services: z.array(
      z.custom<Implementation | GuardedService>(
        isService,
        `must be a result of implement(), or one of ${GUARDED_SERVICES.map(quote).join(', ')}`,
      ),
    ),
    grants: capabilitiesSchema(),
    serviceMiddleware: middleware,
    tracing: z.boolean(),
    tls: tlsSchema,
    grpcOptions: z.record(z.string(), z.union([z.string(), z.number()], 'must be a string or a number')),
    pipeline: z.boolean(),
    socketDir: systemText.min(1),
    socketGroup: z.union([systemText.min(1), z.int().min(0)], 'must be the name or the number of a group'),
    portRange: z.strictObject({ min: port, max: port }).refine(({ min, max }) => min <= max, 'has min above max'),
    signal: withMethods<AbortSignal>(['addEventListener', 'throwIfAborted'], 'an AbortSignal'),
  } satisfies Record<keyof ConnectOptions, z.ZodType>)
  .partial();

export const launchSchema = connectSchema.extend({
  command: systemText.min(1),
  args: z.array(systemText).optional(),
  cwd: systemText.min(1).optional(),
  // A copy first, because zod does not take `process.env` for a plain object.
  env: z
    .preprocess((env) => (env === process.env ? { ...env } : env), z.record(variableName, systemText.optional()))
    .optional(),
  inheritEnv: z.union([z.boolean(), z.array(variableName)], 'must be true, false or a list of names').optional(),
  node: systemText.min(1).optional(),
  typescript: z.boolean().optional(),
  handshake: handshakeSchema.optional(),
  autoMtls: z.boolean().optional(),
  stdin: z
    .union([z.literal('inherit'), withMethods<Readable>(['pipe'], '')], 'must be "inherit" or a stream')
    .optional(),
  stdout: sink.optional(),
  stderr: sink.optional(),
  runner: callable<Runner>().optional(),
  sandbox: sandboxSchema().optional(),
  sha256: sha256Schema.optional(),
  requireChecksum: z.boolean().optional(),
  settings: settingsSchema.optional(),
} satisfies Record<Exclude<keyof LaunchOptions, keyof ConnectOptions>, z.ZodType>);
