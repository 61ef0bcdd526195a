import { z } from 'zod';
import { clip, printable, sentence } from '#core';
import { dotted, MAX_MISTAKES, type Mistake } from '../config/check.js';
import { type Key, textsIn, valueAt } from './rules.js';
import type { CheckedSettings } from './schema.js';
import { mistakeOf } from './words.js';

/** Enough of a secret to recognize it in a message that was cut short. */
const SECRET_PREFIX_LENGTH = 16;

/** The details of a plugin's refusal. A mistake has the author's own message, or else the rule that is broken. */
const refusalSchema = z.object({
  mistakes: z
    .array(
      z.object({
        path: z.array(z.union([z.string(), z.number()])),
        message: z.string().optional(),
        rule: z.record(z.string(), z.json()).default({}),
      }),
    )
    .min(1)
    .max(MAX_MISTAKES),
});

/** The mistakes that a plugin's parser has found, or undefined if the details of its error do not list them. */
export function mistakesIn(
  details: unknown,
  checked: CheckedSettings,
  redact: (text: string) => string,
): Mistake[] | undefined {
  return refusalSchema.safeParse(details).data?.mistakes.map(({ path, message, rule }) => {
    const text = redact(message ?? '');
    if (text && !mayShowSecret(text, path, checked)) {
      return { path, message: printable(sentence(clip(path.length > 0 ? `${dotted(path)}: ${text}` : text, 1000))) };
    }
    const isBelow = (doubt: Mistake): boolean => path.every((key, index) => doubt.path[index] === key);
    return (Object.keys(rule).length === 0 && checked.doubts.find(isBelow)) || mistakeOf({ path, rule });
  });
}

/** An author's message may quote the value. Redaction passes over a short secret, and over a part of a long secret. */
function mayShowSecret(message: string, path: readonly Key[], { given, secrets }: CheckedSettings): boolean {
  const words = (text: string): string => ` ${text.replace(/[^\p{L}\p{N}]+/gu, ' ').trim()} `;
  const own = new Set(textsIn(valueAt(given.values, path)));
  return secrets.some((secret) =>
    secret.length > SECRET_PREFIX_LENGTH
      ? message.includes(secret.slice(0, SECRET_PREFIX_LENGTH))
      : own.has(secret) && words(message).includes(words(secret)),
  );
}
