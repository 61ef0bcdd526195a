import type { LookupAddress } from 'node:dns';
import dns from 'node:dns/promises';
import { isIP } from 'node:net';
import {
  type Implementation,
  implement,
  type Log,
  messageOf,
  onAbort,
  PluginError,
  type Quota,
  quote,
  unlessAborted,
  wire,
} from '#core';
import { errorCode } from '../../os/small-file.js';
import { denial, listGrant } from '../denial.js';
import type { Capabilities } from '../grants.js';
import { checkContentSize, gather, Turns } from '../limits.js';
import { addressText, mayConnect } from './addresses.js';
import { endpointOf, isGranted } from './endpoints.js';
import { firstHop, type Hop, nextHop } from './hop.js';
import { followRedirects } from './redirects.js';
import { type Addresses, send } from './send.js';

const AT_ONCE = 8;

interface HttpSettings {
  quota?: Quota | undefined;
  /** Gives at least one address, or fails. */
  lookup?: (name: string) => Promise<LookupAddress[]>;
  /** For a whole call: its wait for a turn, its redirects and the body. */
  timeoutMs?: number;
}

export function httpService(
  { network }: Capabilities,
  { quota, lookup = (name) => dns.lookup(name, { all: true }), timeoutMs = 60_000 }: HttpSettings = {},
): Implementation {
  const turns = new Turns(AT_ONCE, quota);

  async function grantedAddresses(url: URL, log: Log, verb: string): Promise<Addresses> {
    const endpoint = endpointOf(url);
    const text = `${endpoint.host}:${endpoint.port}`;
    // Before any lookup, which would carry the name to whoever serves it.
    if (!isGranted(endpoint, network)) throw denial(log, `${verb} ${quote(text)}`, listGrant('network', text));
    const address = url.hostname.replace(/^\[|\]$/g, '');
    if (isIP(address)) return [{ address, family: isIP(address) }];
    const found = await lookup(url.hostname);
    const [first, ...more] = found.filter((each) => mayConnect(endpoint, each, network));
    if (first) return [first, ...more];
    const grant = listGrant('network', addressText(found[0] as LookupAddress, endpoint.port));
    throw denial(log, `${verb} ${quote(text)}, whose address is a loopback or private one`, grant);
  }

  async function follow(first: Hop, log: Log, signal: AbortSignal): Promise<wire.HttpRequestResponse> {
    const { request, response } = await followRedirects(first, {
      async send(hop, isRedirected) {
        const addresses = await grantedAddresses(hop.url, log, isRedirected ? 'follow a redirect to' : 'connect to');
        signal.throwIfAborted();
        return send(hop, addresses, signal);
      },
      redirect: nextHop,
    });
    try {
      const { statusCode: status = 0, headersDistinct } = response;
      const headers = Object.entries(headersDistinct).flatMap(([key, all = []]) =>
        all.map((value) => ({ key, value })),
      );
      return { status, headers, body: await gather(response, "The response's body"), url: request.url.href };
    } finally {
      response.destroy();
    }
  }

  return implement(wire.Http, {
    async request(input, ctx) {
      checkContentSize(input.body.length, "The request's body");
      const hop = firstHop(input);
      const what = `The request to ${quote(hop.url.origin)}`;
      ctx.signal.throwIfAborted();
      const ending = new AbortController();
      const { signal } = ending;
      const stopListening = onAbort(ctx.signal, () => ending.abort(ctx.signal.reason));
      const timer = setTimeout(() => {
        ending.abort(new PluginError('DEADLINE_EXCEEDED', `${what} took more than the limit of ${timeoutMs} ms`));
      }, timeoutMs);
      try {
        // A lookup cannot be stopped, so the call may end before its turn does.
        const answer = turns.take(hop.body.length, signal, () => follow(hop, ctx.log, signal));
        return await unlessAborted(answer, signal);
      } catch (error) {
        if (error instanceof PluginError) throw error;
        // When several addresses fail, the error has a code and no message.
        const why = error instanceof AggregateError ? errorCode(error) : messageOf(error);
        throw new PluginError('UNAVAILABLE', `${what} failed: ${why}`, { cause: error });
      } finally {
        clearTimeout(timer);
        stopListening();
      }
    },
  });
}
