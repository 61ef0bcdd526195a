import { PluginError } from '../errors/plugin-error.js';
import type { CallContext } from './context.js';
import { isTopic, type Topic, type TopicEvent } from './topic.js';

/** A topic with its handler, as `subscribe()` returns it. */
export interface TopicHandler {
  readonly topic: Topic;
  readonly '~handle': (event: TopicEvent, ctx: CallContext) => unknown;
}

/** Pairs a topic with a handler, for `subscribes`. The next event is delivered after the handler has finished. */
export function subscribe<Payload>(
  topic: Topic<never, Payload>,
  handler: (event: TopicEvent<Payload>, ctx: CallContext) => unknown,
): TopicHandler {
  assertSubscription(topic, handler);
  return { topic, '~handle': handler as TopicHandler['~handle'] };
}

export function assertSubscription(topic: unknown, handler: unknown): void {
  if (isTopic(topic) && typeof handler === 'function') return;
  throw new PluginError('INVALID_ARGUMENT', 'subscribe() needs a topic from defineTopic(), and a function.');
}
