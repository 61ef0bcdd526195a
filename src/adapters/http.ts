import { clip, messageOf, PluginError, type PluginErrorCode } from '#core';
import { verifyPlugin } from '../instance/start/guarded-spawn.js';
import type { Adapter } from './adapter.js';
import { fromJson, readText, toJson } from './json.js';

const CODES: Record<number, PluginErrorCode> = {
  400: 'INVALID_ARGUMENT',
  401: 'PERMISSION_DENIED',
  403: 'PERMISSION_DENIED',
  404: 'NOT_FOUND',
  405: 'UNIMPLEMENTED',
  413: 'TOO_LARGE',
  422: 'INVALID_ARGUMENT',
  429: 'OVERLOADED',
  501: 'UNIMPLEMENTED',
  502: 'UNAVAILABLE',
  503: 'UNAVAILABLE',
  504: 'UNAVAILABLE',
};

/** Posts each call as JSON to a service that runs by itself. */
export const http: Adapter = async ({ options, maxMessageBytes, quota }) => {
  const { url = '', healthUrl, headers, sandbox } = options;
  // Otherwise a manifest could have the host send requests for a plugin that is to have no network.
  if (sandbox)
    throw new PluginError(
      'SPAWN_FAILED',
      'the option sandbox is on, but an HTTP service runs by itself, so the host cannot confine it.',
    );
  await verifyPlugin(options);
  const urlOf = (name: string): URL => {
    const target = new URL(url);
    target.pathname = `${target.pathname.replace(/\/$/, '')}/${name}`;
    return target;
  };

  async function send(target: URL, init: RequestInit): Promise<{ ok: boolean; status: number; text: string }> {
    try {
      // A redirect would take the input, and the headers, to a place that nobody has named.
      const { ok, status, body } = await fetch(target, { ...init, redirect: 'manual' });
      return { ok, status, text: body ? await readText(body, maxMessageBytes) : '' };
    } catch (error) {
      if (error instanceof PluginError) throw error;
      const reason = messageOf((error as Error).cause ?? error);
      throw new PluginError('UNAVAILABLE', `${target.origin} does not answer: ${reason}`);
    }
  }

  return {
    async call(method, input, { signal, metadata }) {
      const all = new Headers(metadata);
      all.set('content-type', 'application/json');
      for (const [key, value] of Object.entries(headers ?? {})) all.set(key, value);
      const request = { method: 'POST', headers: all, body: toJson(input), signal };
      const { ok, status, text } = await send(urlOf(method.name), request);
      if (ok) return fromJson(text, quota);
      const message = `it answered with status ${status}${text && `: ${clip(text.trim(), 1000)}`}`;
      throw new PluginError(CODES[status] ?? 'HANDLER_FAILED', message, { details: { status } });
    },
    async check(signal) {
      const { ok, status } = await send(healthUrl ? new URL(healthUrl) : urlOf('health'), { headers, signal });
      if (!ok) throw new PluginError('UNAVAILABLE', `its health URL answers with status ${status}`);
    },
  };
};
