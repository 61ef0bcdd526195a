// The constants that a host and a plugin agree on before they are connected.

export const CORE_PROTOCOL_VERSION = 1;

/** The values that a host and its plugins must agree on, so that neither connects to an unrelated program. */
export interface Handshake {
  /** The environment variable that tells a plugin that a host started it. Default: `OUTRIGGER_PLUGIN`. */
  cookieKey?: string | undefined;
  /** The value of that variable. It is not a secret. Default: `outrigger`. */
  cookieValue?: string | undefined;
  /** The application's protocol version, or a list of all versions that this side supports. Default: 1. */
  protocolVersion?: number | readonly number[] | undefined;
}

export const DEFAULT_HANDSHAKE = { cookieKey: 'OUTRIGGER_PLUGIN', cookieValue: 'outrigger', protocolVersion: 1 };

export const DEFAULT_MAX_MESSAGE_BYTES = 64 * 2 ** 20;

/** The longest timeout that gRPC can express: eight digits of hours. A longer timeout is the same as none. */
export const MAX_TIMEOUT_MS = 99_999_999 * 3_600_000;

/** The variables that a host sets for a plugin. Those with `PLUGIN_` are go-plugin's. */
export const ENV = {
  versions: 'PLUGIN_PROTOCOL_VERSIONS',
  minPort: 'PLUGIN_MIN_PORT',
  maxPort: 'PLUGIN_MAX_PORT',
  socketDir: 'PLUGIN_UNIX_SOCKET_DIR',
  socketGroup: 'PLUGIN_UNIX_SOCKET_GROUP',
  clientCert: 'PLUGIN_CLIENT_CERT',
  multiplex: 'PLUGIN_MULTIPLEX_GRPC',
  maxMessageBytes: 'OUTRIGGER_MAX_MESSAGE_BYTES',
  /**
   * A path in the plugin's private directory. If a plugin chooses TCP and got no certificate from the host, the plugin
   * creates the host's certificate too, and writes it here. So TCP always has TLS, and a host that uses Unix sockets
   * spends no time on certificates.
   */
  hostIdentityFile: 'OUTRIGGER_HOST_IDENTITY_FILE',
} as const;

/** A metadata key of the stdio stream. It says that the host reads the plugin's pipes, so the stream is not needed. */
export const READS_PIPES_KEY = 'host-reads-pipes';

export const HEALTH_SERVICE = 'plugin';
export const SERVING = 1;
export const NOT_SERVING = 2;
export const STDIO_CHANNELS = { stdout: 1, stderr: 2 } as const;

export const NAME_RULE = '1 to 128 characters, with no slash, no control character and no space at either end';

export function isPluginName(name: unknown): name is string {
  return typeof name === 'string' && /^(?!\s|\.\.?$)[^\p{Cc}\p{Cs}\p{Bidi_Control}/\\]{1,128}(?<!\s)$/u.test(name);
}
