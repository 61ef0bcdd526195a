import {
  type CallOptions,
  hasCode,
  type Implementation,
  messageOf,
  PluginError,
  peerLabel,
  setStallSafeTimeout,
  wire,
} from '#core';
import type { Mistake } from '../config/check.js';
import { servicesFor } from '../permissions/services.js';
import { mistakesIn } from '../settings/refusal.js';
import type { CheckedSettings } from '../settings/schema.js';
import type { Instance } from './instance.js';
import { DEFAULT_START_TIMEOUT_MS } from './options.js';

export type Hook = 'start' | 'sleep' | 'resume' | 'install' | 'uninstall';

/** Offers the application's services, and `own` beside them. */
export async function offerServices(
  { session, parts }: Instance,
  own: readonly Implementation[],
  signal: AbortSignal,
): Promise<void> {
  const services = servicesFor(parts.options, session.quota);
  if (services.length + own.length === 0) return;
  await session.offer([...services, ...own], { keepAlive: services.length > 0, signal });
}

export async function configure(instance: Instance, checked: CheckedSettings, options: CallOptions): Promise<void> {
  const { settings } = instance.info;
  const { secrets } = instance.parts.output;
  const { sent, given } = checked;
  if (!settings.json) return;
  secrets.set('plugin', checked.secrets);
  const defaulted = Object.keys(sent).filter((key) => !Object.hasOwn(given.values, key));
  try {
    await instance.session
      .control(wire.Lifecycle)
      .configure({ settingsJson: JSON.stringify(sent), defaulted }, options);
  } catch (error) {
    const isRefusal = hasCode(error, 'INVALID_CONFIG') || hasCode(error, 'INVALID_ARGUMENT');
    if (!isRefusal) throw hookError(instance, 'configure', error);
    const { cause, details } = error as PluginError;
    const mistakes = mistakesIn(details, checked, (text) => secrets.redact(text));
    if (mistakes) throw settings.errorFor(mistakes, given.origin);
    const path: unknown = (details as { issues?: Mistake[] } | undefined)?.issues?.[0]?.path;
    const message = `${secrets.redact(messageOf(cause)).replace(/\.$/, '')}.`;
    const keys = Array.isArray(path) ? path.filter((key) => typeof key !== 'object') : [];
    throw settings.errorFor([{ path: keys, message }], given.origin);
  }
}

export async function runHook(instance: Instance, hook: Hook, options: CallOptions): Promise<void> {
  // A plain go-plugin knows none of our services.
  if (!instance.info.described) return;
  try {
    await instance.session.control(wire.Lifecycle)[hook]({}, options);
  } catch (error) {
    if (!hasCode(error, 'UNIMPLEMENTED')) throw hookError(instance, hook, error);
  }
}

/** Gives a later hook `startTimeoutMs`. A call's own deadline would count a stall of the host against the plugin. */
export async function withinHookLimit(
  { parts, session }: Instance,
  what: string,
  hook: (options: { signal: AbortSignal }) => Promise<void>,
): Promise<void> {
  const { startTimeoutMs = DEFAULT_START_TIMEOUT_MS } = parts.options;
  const limit = new AbortController();
  const cancelTimeout = setStallSafeTimeout(() => limit.abort(), startTimeoutMs);
  try {
    await hook({ signal: limit.signal });
  } catch (error) {
    if (!limit.signal.aborted) throw error;
    const message = `${peerLabel(session.peer)} did not finish ${what} within ${startTimeoutMs} ms. Raise startTimeoutMs if it needs longer.`;
    throw new PluginError('DEADLINE_EXCEEDED', message, { plugin: session.peer.plugin });
  } finally {
    cancelTimeout();
  }
}

function hookError({ session }: Instance, hook: string, error: unknown): unknown {
  const { code, cause, grpcStatus, reason, details, grpcDetails } = error as PluginError;
  if (grpcStatus === undefined) return error;
  const message = `${peerLabel(session.peer)} failed in its ${hook} hook: ${messageOf(cause)}`;
  return new PluginError(code, message, {
    plugin: session.peer.plugin,
    cause,
    grpcStatus,
    reason,
    details,
    grpcDetails,
  });
}
