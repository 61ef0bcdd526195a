import { encodeValue } from '#core';

/** A message with gRPC's prefix. `flag` is 1 for a compressed message. */
export function framed(message, flag = 0) {
  const prefix = Buffer.of(flag, 0, 0, 0, 0);
  prefix.writeUInt32BE(message.length, 1);
  return Buffer.concat([prefix, message]);
}

/** The messages of a zod contract that hold these values. */
export const framedValues = (...values) => Buffer.concat(values.map((value) => framed(encodeValue(value))));
