import type { IncomingMessage } from 'node:http';

const MAX_REDIRECTS = 10;
const REDIRECT_STATUSES = [301, 302, 303, 307, 308];

interface Exchange<Request> {
  send(request: Request, isRedirected: boolean): Promise<IncomingMessage>;
  /** The request that a redirect leads to. It throws if the client must not go there. */
  redirect(request: Request, status: number, location: string): Request;
}

/** Resolves with the first response that is not a redirect, which the caller must read or destroy. */
export async function followRedirects<Request>(
  first: Request,
  { send, redirect }: Exchange<Request>,
): Promise<{ request: Request; response: IncomingMessage }> {
  let request = first;
  for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
    const response = await send(request, redirects > 0);
    const { statusCode: status = 0, headers } = response;
    if (!REDIRECT_STATUSES.includes(status) || headers.location === undefined) return { request, response };
    response.destroy();
    request = redirect(request, status, headers.location);
  }
  throw new Error(`it was redirected more than ${MAX_REDIRECTS} times`);
}
