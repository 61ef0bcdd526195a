/** A host as a URL spells it, without a final dot, and a port. In a grant they may be `*.name` and `*`. */
export interface Endpoint {
  readonly host: string;
  readonly port: string;
}

export function endpointOf({ hostname, port, protocol }: URL): Endpoint {
  return { host: hostname.replace(/\.$/, ''), port: port || (protocol === 'https:' ? '443' : '80') };
}

/** Reads `host:port` with the parser of URLs, so that a grant and a request have one spelling. */
export function parseEndpoint(text: string): Endpoint | undefined {
  const [, wildcard = '', name, port] = /^(\*\.)?(.+):(\*|\d+)$/.exec(text) ?? [];
  if (port === undefined || !URL.canParse(`http://${name}`)) return undefined;
  const { host } = endpointOf(new URL(`http://${name}`));
  return { host: wildcard + host, port: port === '*' ? port : String(Number(port)) };
}

/** `*.name` stands for all names below it, at any depth, and not for the name itself. */
export function isGranted(wanted: Endpoint | undefined, network: readonly string[] = []): boolean {
  return network.map(parseEndpoint).some((grant) => {
    if (!wanted || !grant || (grant.port !== '*' && grant.port !== wanted.port)) return false;
    if (!grant.host.startsWith('*.')) return grant.host === wanted.host;
    return wanted.host.length >= grant.host.length && wanted.host.endsWith(grant.host.slice(1));
  });
}
