import { z } from 'zod';
import { quote } from '#core';

export const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/;
const VALUE = /^[\t\x20-\x7e]*$/;
/** These would change where a request goes or how it is framed, or would give the server a proxy's password. */
const RESERVED = /^(host|connection|content-length|transfer-encoding|upgrade|expect|proxy-authorization)$/i;

/** No message shows a value, or an invalid name, which may be a whole header with its value. */
export const headersSchema = z.record(z.string(), z.unknown() as z.ZodType<string>).superRefine((headers, context) => {
  const seen = new Set<string>();
  for (const [name, value] of Object.entries(headers)) {
    const problem = seen.has(name.toLowerCase()) ? `has ${quote(name)} twice` : problemWith(name, value);
    if (problem) return context.addIssue(problem);
    seen.add(name.toLowerCase());
  }
});

function problemWith(name: string, value: unknown): string | undefined {
  if (!HEADER_NAME.test(name)) return 'has a key that is not the name of an HTTP header';
  if (RESERVED.test(name)) return `cannot have ${quote(name)}, which only the installer may set`;
  if (typeof value !== 'string') return `must have a string as the value of ${quote(name)}`;
  return VALUE.test(value) ? undefined : `must have one line of printable ASCII as the value of ${quote(name)}`;
}
