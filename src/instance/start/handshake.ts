import { X509Certificate } from 'node:crypto';
import { type Address, CORE_PROTOCOL_VERSION, messageOf, quote, toAddress, toPem } from '#core';
import { StartFailure } from './failure.js';

export interface HandshakeLine {
  readonly protocolVersion: number;
  /** As the plugin sees it. */
  readonly address: Address;
  /** In PEM, if the plugin has automatic mutual TLS on. */
  readonly certificate: string | undefined;
}

/** go-plugin takes a field this short for something other than a certificate. */
const NO_CERTIFICATE_LENGTH = 50;

/**
 * Where a handshake begins in a line of stdout, or -1. Loose enough that a wrong handshake is explained, and strict
 * enough that a banner is not taken for one. After other text, only a socket in the plugin's own folder counts.
 */
export function handshakeIndex(line: string, socketDir: string): number {
  if (/^\s*\d+\|\d+\|[a-z][a-z\d]*\|/.test(line)) return 0;
  const address = line.lastIndexOf(`|unix|${socketDir}/`);
  if (address < 0 || !/^\|unix\|[^|]+\|grpc(\|[^|\s]*){0,2}\s*$/.test(line.slice(address))) return -1;
  return line.slice(0, address).search(/1\|\d{1,10}$/);
}

/** Throws a StartFailure that gives both sides' values. */
export function parseHandshake(line: string, hostVersions: readonly number[]): HandshakeLine {
  const fields = line.trim().split('|');
  const [core, version, network = '', address = '', protocol = 'netrpc', certificate = '', multiplexing] = fields;
  if (Number(core) !== CORE_PROTOCOL_VERSION) {
    const versions = `version ${Number(core)} of go-plugin's core protocol, and the host speaks version ${CORE_PROTOCOL_VERSION}`;
    throw new StartFailure('VERSION_MISMATCH', `it speaks ${versions}.`);
  }
  if (!hostVersions.includes(Number(version))) {
    throw new StartFailure(
      'VERSION_MISMATCH',
      `it speaks application protocol version ${Number(version)}, and the host speaks ${hostVersions.join(', ')}. ` +
        'Update one of them, or set handshake.protocolVersion.',
    );
  }
  if (protocol === 'netrpc') {
    refuse(
      'it speaks Go\'s net/rpc ("netrpc"), and the host speaks only "grpc". Set GRPCServer in its plugin.ServeConfig.',
    );
  }
  if (protocol !== 'grpc') refuse(`it speaks ${quote(protocol)}, and the host speaks only "grpc".`);
  if (multiplexing === 'true') {
    refuse('it has turned on yamux multiplexing, which the host lacks. Do not set PLUGIN_MULTIPLEX_GRPC for it.');
  }
  try {
    return {
      protocolVersion: Number(version),
      address: toAddress(network, address),
      certificate: certificate.length > NO_CERTIFICATE_LENGTH ? readCertificate(certificate) : undefined,
    };
  } catch (error) {
    return refuse(`in its handshake, ${messageOf(error)}.`);
  }
}

function readCertificate(base64: string): string {
  try {
    return toPem('CERTIFICATE', new X509Certificate(Buffer.from(base64, 'base64')).raw);
  } catch {
    throw new Error('the sixth field is not a certificate in DER and base64');
  }
}

function refuse(problem: string): never {
  throw new StartFailure('HANDSHAKE_FAILED', problem);
}
