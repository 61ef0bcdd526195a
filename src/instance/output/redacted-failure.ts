import type { wire } from '#core';
import { HIDDEN, type Secrets } from './secrets.js';

const HIDDEN_VALUE: wire.Value = { json: JSON.stringify(HIDDEN), blobs: [] };

/** An error's fields and causes often hold a whole request or a connection string, and end up in a log. */
export function withRedactedCauses(failure: wire.Failure, secrets: Secrets): wire.Failure {
  const errors = failure.errors.map(({ name, message, stack, fields, fieldsLeftOut }) => ({
    name: secrets.redact(name),
    message: secrets.redact(message),
    stack: secrets.redact(stack),
    fields: fields && redactedValue(fields, secrets),
    fieldsLeftOut: fieldsLeftOut.map((key) => secrets.redact(key)),
  }));
  return { ...failure, errors };
}

/** For the failure of a hook or an event handler, which the host logs itself. */
export function withAllRedacted(failure: wire.Failure, secrets: Secrets): wire.Failure {
  const { message, stack, reason, details, grpcDetails } = failure;
  return {
    ...withRedactedCauses(failure, secrets),
    message: secrets.redact(message),
    stack: secrets.redact(stack),
    reason: secrets.redact(reason),
    details: details && redactedValue(details, secrets),
    grpcDetails: grpcDetails.map((detail) =>
      hasSecret(detail.value, secrets) ? { typeUrl: HIDDEN, value: Buffer.alloc(0) } : detail,
    ),
  };
}

function hasSecret(bytes: Buffer, secrets: Secrets): boolean {
  const text = bytes.toString();
  return secrets.redact(text) !== text;
}

/** If a secret is not inside a string, such as a number, the whole value is hidden. */
function redactedValue({ json, blobs }: wire.Value, secrets: Secrets): wire.Value {
  const redacted = secrets.redact(json);
  try {
    if (redacted !== json) JSON.parse(redacted);
  } catch {
    return HIDDEN_VALUE;
  }
  return { json: redacted, blobs: blobs.map((blob) => (hasSecret(blob, secrets) ? Buffer.from(HIDDEN) : blob)) };
}
