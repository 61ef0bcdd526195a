import { isError, type PluginError, toValue } from '#core';
import { HIDDEN, type Secrets } from './secrets.js';

type Parts = Pick<PluginError, 'cause' | 'reason' | 'details' | 'grpcDetails'>;

/** The parts of a call's error that came from the plugin. Text is redacted, and a value with a secret is replaced. */
export function redactedParts({ cause, reason, details, grpcDetails }: PluginError, secrets: Secrets): Parts {
  const hasSecret = (value: unknown): boolean => {
    const { json, blobs } = toValue(value);
    return [json, ...blobs.map((blob) => Buffer.from(blob).toString())].some((text) => secrets.redact(text) !== text);
  };
  const redact = (value: unknown): unknown => {
    if (typeof value === 'string') return secrets.redact(value);
    return hasSecret(value) ? HIDDEN : value;
  };
  const copy = (error: Error): Error => {
    const copied = new Error(secrets.redact(error.message), isError(error.cause) ? { cause: copy(error.cause) } : {});
    Object.defineProperty(copied, 'name', { value: secrets.redact(error.name), writable: true, configurable: true });
    copied.stack = secrets.redact(error.stack ?? '');
    for (const [key, value] of Object.entries(error)) Object.assign(copied, { [secrets.redact(key)]: redact(value) });
    return copied;
  };
  return {
    cause: copy(cause as Error),
    reason: reason && secrets.redact(reason),
    details: redact(details),
    grpcDetails: grpcDetails?.map((detail) =>
      hasSecret(detail) ? { typeUrl: HIDDEN, value: new Uint8Array() } : detail,
    ),
  };
}
