import { isPromiseLike, noop } from '../async.js';
import { PluginError } from '../errors/plugin-error.js';
import { messageOf, quote } from '../text.js';
import type { Publication, Value } from '../wire/messages.gen.js';
import { copyValue, fromValue, sizeOf, toValue } from '../wire/value.js';
import { findUnsupportedType, type InputOf, isSchema, type OutputOf, type Schema, validate } from './schema.js';

export const MAX_PAYLOAD_BYTES = 2 ** 20;
export const MAX_EVENTS_PER_CALL = 1000;
export const TOPIC_RULE = 'up to 128 letters, digits, dots, dashes and underscores';

/** A kind of event, from `defineTopic()`. Like a contract, it is plain data. All members except `name` are internal. */
export interface Topic<Input = never, Output = unknown> {
  readonly name: string;
  readonly '~schema': Schema;
  /** Exists only as a type, and is never set. */
  readonly '~types'?: (sent: Input) => Output;
}

export interface TopicEvent<Payload = unknown> {
  readonly topic: string;
  readonly payload: Payload;
  /** The name of the plugin that published the event, or null if the host published it. */
  readonly source: string | null;
  /** How many events this subscriber has lost since the previous event. */
  readonly dropped: number;
}

export function isTopicName(name: unknown): name is string {
  return typeof name === 'string' && /^[\w.-]{1,128}$/.test(name);
}

/** Defines a kind of event, with a name such as `example.ping` and a zod schema for its payload. */
export function defineTopic<S extends Schema>(name: string, payload: S): Topic<InputOf<S>, OutputOf<S>> {
  const throwInvalidTopic = (problem: string): never => {
    throw new PluginError('INVALID_CONFIG', `The topic ${quote(String(name))} ${problem}.`);
  };
  if (!isTopicName(name)) throwInvalidTopic(`needs a name of ${TOPIC_RULE}`);
  if (!isSchema(payload)) throwInvalidTopic('needs a schema for its payload, such as z.object({ … })');
  const unsupported = findUnsupportedType(payload);
  if (unsupported) throwInvalidTopic(`has ${unsupported}, which cannot be sent between processes`);
  return { name, '~schema': payload };
}

export function isTopic(value: unknown): value is Topic {
  return isSchema((value as Topic | undefined)?.['~schema']);
}

/** Validates and copies the payload. Subscribers validate it too, but only this check reports to the publisher. */
export function toPublication(topic: Topic, payload: unknown): Publication & { payload: Value } {
  if (!isTopic(topic)) throw new PluginError('INVALID_ARGUMENT', 'publish() needs a topic from defineTopic().');
  let value: Value;
  try {
    value = toValue(payload);
    const checked = validate(topic['~schema'], payload);
    // An asynchronous schema is not awaited, because a later event could then overtake this event.
    if (isPromiseLike(checked)) checked.then(noop, noop);
  } catch (error) {
    throw invalidPayload(topic.name, error);
  }
  return { topic: topic.name, payload: copyPayload(topic.name, value) };
}

/** Copies the payload into its own memory, so that it can wait in a queue. Throws if the payload is too large. */
export function copyPayload(topic: string, payload: Value): Value {
  const size = sizeOf(payload);
  if (size <= MAX_PAYLOAD_BYTES) return copyValue(payload);
  const message = `An event of ${topic} takes ${size} bytes, and the limit is ${MAX_PAYLOAD_BYTES}.`;
  throw new PluginError('TOO_LARGE', message);
}

export async function readPayload(topic: Topic, payload: Value): Promise<unknown> {
  try {
    // The blobs are copied, because subscribers in one process must not share a Buffer.
    return await validate(topic['~schema'], fromValue(copyValue(payload)), payload.json.length);
  } catch (error) {
    throw invalidPayload(topic.name, error);
  }
}

function invalidPayload(topic: string, cause: unknown): PluginError {
  return new PluginError('INVALID_ARGUMENT', `An event of ${topic} is not valid: ${messageOf(cause)}`, { cause });
}
