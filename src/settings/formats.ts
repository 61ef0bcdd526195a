import { isIP, isIPv4, isIPv6 } from 'node:net';
import { z } from 'zod';
import { validator } from './validator.cjs';

// The standard leaves it open whether a format is checked. The host checks formats to catch mistakes early. It accepts
// the usual forms beyond the standard's own, such as a time with no zone, because the plugin's parser accepts them.

type Test = (text: string) => boolean;

interface Format {
  /** Completes "must be". */
  readonly words: string;
  readonly test: Test;
}

const TIME = /^([01]\d|2[0-3]):[0-5]\d(:([0-5]\d|60)([.,]\d+)?)?(Z|[+-]([01]\d|2[0-3])(:?[0-5]\d)?)?$/i;
const ISO_DURATION = /^[+-]?P(?!$)(\d+([.,]\d+)?[YMWD])*(T(\d+([.,]\d+)?[HMS])+)?$/;
/** As Python prints a duration: `1 day, 2:30:00`. */
const CLOCK_DURATION = /^[+-]?(?!$)(\d+ ?d(ays?)?,? ?)?(\d+:[0-5]\d(:[0-5]\d(\.\d+)?)?)?$/i;
const UUID = /^(urn:uuid:)?\{?[\da-f]{8}(-?[\da-f]{4}){3}-?[\da-f]{12}\}?$/i;
/** Allows letters beyond ASCII. */
const EMAIL = /^[^\s@.]+(\.[^\s@.]+)*@[\p{L}\p{M}\p{N}-]+(\.[\p{L}\p{M}\p{N}-]+)+$/u;

const standard =
  (name: string): Test =>
  (text) =>
    validator().format[name]?.(text) === true;
const byZod =
  (schema: () => z.ZodType): Test =>
  (text) =>
    schema().safeParse(text).success;
const isDate = standard('date');

function isDateTime(text: string): boolean {
  return (
    isDate(text.slice(0, 10)) && (text.length === 10 || (/[T _]/i.test(text.charAt(10)) && TIME.test(text.slice(11))))
  );
}

/** Each row has the format's names: in the standard, in zod and in pydantic. */
const TABLE: [names: string, words: string, test: Test][] = [
  ['date', 'a date, such as 2024-01-31', isDate],
  ['time', 'a time, such as 09:30:00', (text) => TIME.test(text)],
  ['date-time datetime', 'a date and time, such as 2024-01-31T09:30:00Z', isDateTime],
  ['duration', 'a duration, such as PT1H30M', (text) => ISO_DURATION.test(text) || CLOCK_DURATION.test(text)],
  ['email idn-email', 'an email address', (text) => EMAIL.test(text) || standard('email')(text)],
  ['uri url iri', 'a URL, such as https://example.com', (text) => URL.canParse(text) || standard('uri')(text)],
  ['uri-reference iri-reference', 'a URL or a path', (text) => URL.canParse(text, 'https://example.com')],
  ['uri-template', 'a URL template, such as /users/{id}', standard('uri-template')],
  ['hostname', 'a host name, such as example.com', (text) => standard('hostname')(text.replace(/\.$/, ''))],
  ['ipv4', 'an IPv4 address, such as 192.0.2.1', isIPv4],
  ['ipv6', 'an IPv6 address, such as 2001:db8::1', isIPv6],
  ['ipvanyaddress', 'an IP address, such as 192.0.2.1', (text) => isIP(text) !== 0],
  ['cidr cidrv4', 'an IPv4 range, such as 192.0.2.0/24', byZod(z.cidrv4)],
  ['cidr-v6 cidrv6', 'an IPv6 range, such as 2001:db8::/32', byZod(z.cidrv6)],
  ['mac', 'a MAC address, such as 00:00:5e:00:53:01', byZod(z.mac)],
  ['uuid guid uuid1 uuid3 uuid4 uuid5 uuid6 uuid7 uuid8', 'a UUID', (text) => UUID.test(text)],
  ['json-pointer', 'a JSON Pointer, such as /a/0', standard('json-pointer')],
  ['relative-json-pointer', 'a relative JSON Pointer, such as 1/a', standard('relative-json-pointer')],
  ['e164', 'a phone number, such as +14155550123', byZod(z.e164)],
  ['base64', 'text in Base64', (text) => /^[\w+/\s-]*=?=?\s*$/.test(text)],
  ['base64url', 'text in URL-safe Base64', (text) => /^[\w-]*=?=?$/.test(text)],
  ['jwt', 'a JSON Web Token', byZod(z.jwt)],
  ['credit_card', 'a card number', byZod(z.creditCard)],
  ['iban', 'an IBAN', byZod(z.iban)],
  ['emoji', 'an emoji', byZod(z.emoji)],
  ['nanoid', 'a Nano ID', byZod(z.nanoid)],
  ['cuid', 'a CUID', byZod(z.cuid)],
  ['cuid2', 'a CUID2', byZod(z.cuid2)],
  ['ulid', 'a ULID', byZod(z.ulid)],
  ['xid', 'an XID', byZod(z.xid)],
  ['ksuid', 'a KSUID', byZod(z.ksuid)],
];

const FORMATS = new Map<unknown, Format>(
  TABLE.flatMap(([names, words, test]) => names.split(' ').map((name) => [name, { words, test }] as const)),
);

export function formatNamed(name: unknown): Format | undefined {
  return FORMATS.get(name);
}

/**
 * The name under which the validator runs our test of a format, or undefined if we have no test. The prefix keeps the
 * validator's own formats as they are, for an application that uses the same library.
 */
export function registerFormat(name: unknown): string | undefined {
  const format = formatNamed(name);
  if (!format) return undefined;
  validator().format[`outrigger:${name}`] = format.test;
  return `outrigger:${name}`;
}
