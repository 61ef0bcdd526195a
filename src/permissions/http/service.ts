import type { LookupAddress } from 'node:dns';
import dns from 'node:dns/promises';
import { isIP } from 'node:net';
import { clearTimeout, setTimeout } from 'node:timers';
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
import { errorCode } from '../../os/file-errors.js';
import { denial, listGrant } from '../denial.js';
import type { Capabilities } from '../grants.js';
import { ConcurrencyLimiter, checkContentSize, readAll } from '../limits.js';
import { addressText, mayConnect } from './addresses.js';
import { endpointOf, isGranted } from './endpoints.js';
import { followRedirects } from './redirects.js';
import { type OutgoingRequest, parseRequest, redirectedRequest } from './request.js';
import { type Addresses, send } from './send.js';

const MAX_CONCURRENT = 8;

interface HttpSettings {
  quota?: Quota | undefined;
  /** Resolves with at least one address, or rejects. */
  lookup?: (name: string) => Promise<LookupAddress[]>;
  /** Covers the whole call: the wait in the queue, the redirects and the body. */
  timeoutMs?: number;
}

export function httpService(
  { network }: Capabilities,
  { quota, lookup = (name) => dns.lookup(name, { all: true }), timeoutMs = 60_000 }: HttpSettings = {},
): Implementation {
  const limiter = new ConcurrencyLimiter(MAX_CONCURRENT, quota);

  async function grantedAddresses(url: URL, log: Log, verb: string): Promise<Addresses> {
    const endpoint = endpointOf(url);
    const text = `${endpoint.host}:${endpoint.port}`;
    // Check before the DNS lookup, which would leak the name to the name's DNS server.
    if (!isGranted(endpoint, network)) throw denial(log, `${verb} ${quote(text)}`, listGrant('network', text));
    const address = url.hostname.replace(/^\[|\]$/g, '');
    if (isIP(address)) return [{ address, family: isIP(address) }];
    const found = await lookup(url.hostname);
    const [first, ...more] = found.filter((each) => mayConnect(endpoint, each, network));
    if (first) return [first, ...more];
    const grant = listGrant('network', addressText(found[0] as LookupAddress, endpoint.port));
    throw denial(log, `${verb} ${quote(text)}, which resolves to a loopback or private address`, grant);
  }

  async function follow(first: OutgoingRequest, log: Log, signal: AbortSignal): Promise<wire.HttpRequestResponse> {
    const { request, response } = await followRedirects(first, {
      async send(outgoing, isRedirected) {
        const addresses = await grantedAddresses(
          outgoing.url,
          log,
          isRedirected ? 'follow a redirect to' : 'connect to',
        );
        signal.throwIfAborted();
        return send(outgoing, addresses, signal);
      },
      redirect: redirectedRequest,
    });
    try {
      const { statusCode: status = 0, headersDistinct } = response;
      const headers = Object.entries(headersDistinct).flatMap(([key, all = []]) =>
        all.map((value) => ({ key, value })),
      );
      return { status, headers, body: await readAll(response, "The response's body"), url: request.url.href };
    } finally {
      response.destroy();
    }
  }

  return implement(wire.Http, {
    async request(input, ctx) {
      checkContentSize(input.body.length, "The request's body");
      const outgoing = parseRequest(input);
      const what = `The request to ${quote(outgoing.url.origin)}`;
      ctx.signal.throwIfAborted();
      const controller = new AbortController();
      const { signal } = controller;
      const stopListening = onAbort(ctx.signal, () => controller.abort(ctx.signal.reason));
      const timer = setTimeout(() => {
        controller.abort(new PluginError('DEADLINE_EXCEEDED', `${what} took more than the limit of ${timeoutMs} ms`));
      }, timeoutMs);
      try {
        // A DNS lookup cannot be aborted, so the call may end while it still has its slot in the limiter.
        const answer = limiter.run(outgoing.body.length, signal, () => follow(outgoing, ctx.log, signal));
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
