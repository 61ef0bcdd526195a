import { inPropertyOrder } from './blank.js';
import type { Field, Message, MessageType } from './message-type.js';

/** A received message as the command prints it: bytes become base64, and 64-bit integers become digit strings. */
export function messageToJson(type: MessageType, message: Message): Message {
  // In JSON, null is a value of the type `Value`, so it cannot also stand for a field of that type that is not set.
  const isPrinted = ({ name, presence, message: nested }: Field): boolean =>
    presence === 'optional'
      ? Object.hasOwn(message, name)
      : message[name] !== null || nested?.descriptor.typeName !== 'google.protobuf.Value';
  const fields = inPropertyOrder(type).filter(isPrinted);
  return Object.fromEntries(fields.map((field) => [field.name, fieldToJson(field, message[field.name])]));
}

function fieldToJson({ shape, message: type }: Field, value: unknown): unknown {
  const single = (each: unknown): unknown => (type && each ? messageToJson(type, each as Message) : scalarToJson(each));
  if (shape === 'single') return single(value);
  if (shape === 'list') return (value as unknown[]).map(single);
  return Object.fromEntries(Object.entries(value as Message).map(([key, each]) => [key, single(each)]));
}

function scalarToJson(value: unknown): unknown {
  if (Buffer.isBuffer(value)) return value.toString('base64');
  return typeof value === 'bigint' || (typeof value === 'number' && !Number.isFinite(value)) ? String(value) : value;
}
