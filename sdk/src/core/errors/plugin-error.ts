import { messageOf, printable } from '../text.js';
import { Status } from './status.js';

/** Every error code, with the gRPC status that is sent when a handler throws that code. */
export const STATUS_OF_CODE = {
  SPAWN_FAILED: Status.FAILED_PRECONDITION,
  HANDSHAKE_FAILED: Status.FAILED_PRECONDITION,
  VERSION_MISMATCH: Status.FAILED_PRECONDITION,
  START_TIMEOUT: Status.UNAVAILABLE,
  CRASHED: Status.UNAVAILABLE,
  CLOSED: Status.UNAVAILABLE,
  DISABLED: Status.UNAVAILABLE,
  UNAVAILABLE: Status.UNAVAILABLE,
  OVERLOADED: Status.RESOURCE_EXHAUSTED,
  NOT_FOUND: Status.NOT_FOUND,
  DUPLICATE_NAME: Status.ALREADY_EXISTS,
  UNIMPLEMENTED: Status.UNIMPLEMENTED,
  INVALID_ARGUMENT: Status.INVALID_ARGUMENT,
  INVALID_RESULT: Status.INTERNAL,
  HANDLER_FAILED: Status.UNKNOWN,
  CANCELLED: Status.CANCELLED,
  DEADLINE_EXCEEDED: Status.DEADLINE_EXCEEDED,
  TOO_LARGE: Status.RESOURCE_EXHAUSTED,
  INVALID_MANIFEST: Status.INVALID_ARGUMENT,
  INVALID_CONFIG: Status.INVALID_ARGUMENT,
  CHECKSUM_MISMATCH: Status.FAILED_PRECONDITION,
  PERMISSION_DENIED: Status.PERMISSION_DENIED,
  DAMAGED_FILE: Status.FAILED_PRECONDITION,
} as const;

export type PluginErrorCode = keyof typeof STATUS_OF_CODE;

/** One detail of a `google.rpc.Status`: an encoded protobuf message, and its type. */
export interface GrpcDetail {
  /** Such as `type.googleapis.com/google.rpc.ErrorInfo`. */
  readonly typeUrl: string;
  readonly value: Uint8Array;
}

export interface PluginErrorOptions {
  plugin?: string | undefined;
  cause?: unknown;
  /** Data for the caller. Up to 16 KiB of it is sent to the other process. */
  details?: unknown;
  /** The name of an error from `defineError()`. Use its `create()` instead of setting this. */
  reason?: string | undefined;
  /** In a handler's error, the gRPC status that a caller in another language sees. */
  grpcStatus?: number | undefined;
  /** In a handler's error, the details that a caller in any language can read. Up to 16 KiB of them are sent. */
  grpcDetails?: readonly GrpcDetail[] | undefined;
  exitCode?: number | null | undefined;
  signal?: string | null | undefined;
  stderr?: string | undefined;
}

const BRAND = Symbol.for('outrigger.PluginError');
/** The message as it was given. Set only if escaping has changed it. */
const RAW_MESSAGE = Symbol.for('outrigger.rawMessage');
const OPTIONAL_FIELDS = [
  'plugin',
  'reason',
  'details',
  'grpcStatus',
  'grpcDetails',
  'exitCode',
  'signal',
  'stderr',
] as const;

/** The class of every Outrigger error. Check `code` to decide what to do. Throw one in a handler to set the code. */
export class PluginError extends Error {
  readonly code: PluginErrorCode;
  /** The name of the plugin that the error is about. */
  declare readonly plugin?: string;
  /** The name of an error from `defineError()`, such as `shop.OutOfStock`. */
  declare readonly reason?: string;
  declare readonly details?: unknown;
  /** The gRPC status with which the other side ended the call. */
  declare readonly grpcStatus?: number;
  /** The details of the `google.rpc.Status` that the other side sent. Undefined if it sent none. */
  declare readonly grpcDetails?: readonly GrpcDetail[];
  /** How the process ended. Either `exitCode` or `signal` is null. */
  declare readonly exitCode?: number | null;
  declare readonly signal?: string | null;
  /** The last lines that the process wrote to stderr. */
  declare readonly stderr?: string;

  constructor(code: PluginErrorCode, message: string, options: PluginErrorOptions = {}) {
    const raw = String(message ?? code);
    super(printable(raw), options.cause === undefined ? undefined : { cause: options.cause });
    if (raw !== this.message) Object.defineProperty(this, RAW_MESSAGE, { value: raw });
    this.code = code;
    for (const field of OPTIONAL_FIELDS) {
      if (options[field] !== undefined) Object.assign(this, { [field]: options[field] });
    }
  }

  override get name(): string {
    return 'PluginError';
  }

  /** For `JSON.stringify`, which would leave out the message, and would throw on a bigint in the details. */
  toJSON(): object {
    return { name: this.name, message: this.message, ...(this as object), details: withoutBigints(this.details) };
  }

  /** Checks a brand, because the host package has its own copy of the SDK, and one process can have both copies. */
  static override [Symbol.hasInstance](value: unknown): boolean {
    // biome-ignore lint/complexity/noThisInStatic: a subclass inherits this method, and must not match every PluginError
    if (this !== PluginError) return Object.prototype.isPrototypeOf.call(this.prototype, value as object);
    return typeof value === 'object' && value !== null && BRAND in value;
  }

  static {
    Object.defineProperty(PluginError.prototype, BRAND, { value: true });
  }
}

function withoutBigints(details: unknown): unknown {
  try {
    return JSON.parse(JSON.stringify(details, (_key, value) => (typeof value === 'bigint' ? String(value) : value)));
  } catch {
    // They are undefined or circular. A logger has its own way with a circle.
    return details;
  }
}

export function hasCode(error: unknown, code: PluginErrorCode): boolean {
  return error instanceof PluginError && error.code === code;
}

/** `messageOf`, without the escapes that a `PluginError` has added. This is the text to send to another process. */
export function rawMessageOf(thrown: unknown): string {
  const message = messageOf(thrown);
  try {
    const raw = (thrown as { [RAW_MESSAGE]?: string } | undefined)?.[RAW_MESSAGE];
    // Code that catches an error may have rewritten its message.
    return raw !== undefined && printable(raw) === message ? raw : message;
  } catch {
    return message;
  }
}
