import { loadContract } from '@outrigger/sdk';

export const HANDSHAKE = { cookieKey: 'PROBE_COOKIE', cookieValue: 'oatmeal' };

/** A service of probe.proto, by its short name. */
export const contract = (name) => loadContract(new URL('../go/probe.proto', import.meta.url), `probe.${name}`);

export const Probe = contract('Probe');
export const Greeter = contract('Greeter');
