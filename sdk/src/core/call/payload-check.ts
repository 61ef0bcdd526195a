import { valueCodec } from '../contract/define.js';
import type { Topic } from '../contract/topic.js';
import { PluginError } from '../errors/plugin-error.js';
import type { Quota } from '../quota/quota.js';
import { Value } from '../wire/messages.gen.js';
import { decodeWithinQuota, type Recipient } from './decoding.js';
import type { Direction } from './messages.js';

/** Validates an event from a plugin, within that plugin's share of the host's time and memory. */
export async function checkPayload(topic: Topic, payload: Value, quota: Quota, recipient: Recipient): Promise<void> {
  const direction: Direction = {
    noun: 'input',
    maxBytes: Number.POSITIVE_INFINITY,
    error: (code, problem, details) =>
      new PluginError(code, problem.replace('the input', `an event of ${topic.name}`), { details }),
  };
  await decodeWithinQuota(quota, valueCodec(topic['~schema']), Value.encode(payload), direction, recipient);
}
