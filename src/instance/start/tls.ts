import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { z } from 'zod';
import { createIdentity, ENV, type Identity, type TlsOptions } from '#core';
import { readHead } from '../../os/small-file.js';
import type { LaunchOptions } from '../options.js';
import { StartFailure } from './failure.js';

/** How a launched plugin and its host exchange certificates: one half before the start, one after the handshake. */
export interface TlsExchange {
  readonly env: Record<string, string | undefined>;
  /** `certificate` is the one in the plugin's handshake. Resolves with nothing if the connection is not to use TLS. */
  complete(certificate: string | undefined): Promise<TlsOptions | undefined>;
}

const identitySchema = z.object({ cert: z.string(), key: z.string() });

export async function prepareTls({ tls, autoMtls }: LaunchOptions, socketDir: string): Promise<TlsExchange> {
  if (tls && autoMtls)
    throw new StartFailure('INVALID_CONFIG', 'tls and autoMtls exclude each other. Remove one of them.');
  const identity = autoMtls ? await createIdentity() : undefined;
  const identityFile = !tls && autoMtls === undefined ? join(socketDir, 'host-identity.json') : undefined;
  return {
    env: { [ENV.clientCert]: identity?.cert, [ENV.hostIdentityFile]: identityFile },
    async complete(certificate) {
      if (tls) return tls;
      if (certificate) return { ...(identity ?? (await takeIdentity(identityFile))), ca: certificate };
      if (!autoMtls) return undefined;
      const remedy = 'When PLUGIN_CLIENT_CERT is set, a plugin must put its own certificate in the sixth field';
      throw new StartFailure('HANDSHAKE_FAILED', `autoMtls is on, and its handshake has no certificate. ${remedy}.`);
    },
  };
}

/** The certificate that a plugin on TCP has made for its host. */
async function takeIdentity(file: string | undefined): Promise<Identity> {
  try {
    if (file === undefined) throw new Error('autoMtls is false');
    const identity = identitySchema.parse(JSON.parse((await readHead(file, 16 * 1024)).bytes.toString()));
    await rm(file);
    return identity;
  } catch (cause) {
    const problem = 'its handshake has a certificate that the host did not ask for. Set autoMtls: true.';
    throw new StartFailure('HANDSHAKE_FAILED', problem, cause);
  }
}
