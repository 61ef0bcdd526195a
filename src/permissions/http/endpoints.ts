/** A host in URL spelling, without a final dot, and a port. In a grant, the host may be `*.name` and the port `*`. */
export interface Endpoint {
  readonly host: string;
  readonly port: string;
}

export function endpointOf({ hostname, port, protocol }: URL): Endpoint {
  return { host: hostname.replace(/\.$/, ''), port: port || (protocol === 'https:' ? '443' : '80') };
}

/** Parses `host:port` with the URL parser, so that grants and requests are normalized in the same way. */
export function parseEndpoint(text: string): Endpoint | undefined {
  const [, wildcard = '', name, port] = /^(\*\.)?(.+):(\*|\d+)$/.exec(text) ?? [];
  if (port === undefined || !URL.canParse(`http://${name}`)) return undefined;
  const { host } = endpointOf(new URL(`http://${name}`));
  return { host: wildcard + host, port: port === '*' ? port : String(Number(port)) };
}

/** `*.name` matches every subdomain at any depth, but not `name` itself. */
export function isGranted(wanted: Endpoint | undefined, network: readonly string[] = []): boolean {
  return network.map(parseEndpoint).some((grant) => {
    if (!wanted || !grant || (grant.port !== '*' && grant.port !== wanted.port)) return false;
    if (!grant.host.startsWith('*.')) return grant.host === wanted.host;
    return wanted.host.length >= grant.host.length && wanted.host.endsWith(grant.host.slice(1));
  });
}
