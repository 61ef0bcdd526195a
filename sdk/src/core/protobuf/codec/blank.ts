import { WITH_DEFAULTS } from '../../wire/value.js';
import type { Field, Message, MessageType } from './message-type.js';

/** A message of one type in which nothing is set. */
interface Blank {
  readonly template: Message;
  readonly templateSize: number;
  readonly collections: readonly Field[];
  /** The scalar fields with explicit presence. */
  readonly inherited: readonly Field[];
  /** For a message that lacks one of the `inherited` fields. */
  readonly prototype: object;
}

const SHAPES = ['list', 'map', 'single'];
const blanks = new WeakMap<MessageType, Blank>();

export function blankOf(type: MessageType): Blank {
  let blank = blanks.get(type);
  if (!blank) {
    const readable = inPropertyOrder(type).filter(({ presence }) => presence === 'implicit' || presence === 'explicit');
    const isInherited = ({ presence, scalar }: Field): boolean => presence === 'explicit' && scalar !== undefined;
    const inherited = readable.filter(isInherited);
    blank = {
      template: defaultsOf(readable.filter((field) => !isInherited(field))),
      templateSize: readable.length - inherited.length,
      collections: readable.filter(({ shape }) => shape !== 'single'),
      inherited,
      prototype: prototypeWith(inherited, readable),
    };
    blanks.set(type, blank);
  }
  return blank;
}

export function createMessage({ template, collections }: Blank): Message {
  const message = { ...template };
  for (const { name, shape } of collections) message[name] = shape === 'list' ? [] : {};
  return message;
}

/** Lists, maps, the fields that every message has, and then the others. Within each of these, by number. */
export function inPropertyOrder({ layout }: MessageType): Field[] {
  const rank = ({ shape, presence }: Field): number =>
    presence === 'optional' ? SHAPES.length : SHAPES.indexOf(shape);
  return layout.fields.toSorted((first, second) => rank(first) - rank(second) || first.number - second.number);
}

function defaultsOf(fields: readonly Field[]): Message {
  return Object.fromEntries(fields.map(({ name, defaultValue }) => [name, defaultValue]));
}

/**
 * A program reads an inherited default. The field is still not set when the message or a copy of it is sent back,
 * because only own properties are sent. An assignment sets the field, even to its default. JSON and a zod contract have
 * no presence, so they get the defaults.
 */
function prototypeWith(inherited: readonly Field[], readable: readonly Field[]): object {
  function withDefaults(this: Message): Message {
    return { ...Object.fromEntries(readable.map(({ name }) => [name, this[name]])), ...this };
  }
  const method = { value: withDefaults, writable: true };
  const defaults = Object.fromEntries(inherited.map((field) => [field.name, propertyOf(field)]));
  return Object.defineProperties({}, { toJSON: method, [WITH_DEFAULTS]: method, ...defaults });
}

/** Bytes can be changed in place, so each reader gets a copy. */
function propertyOf({ name, defaultValue }: Field): PropertyDescriptor {
  if (!Buffer.isBuffer(defaultValue) || defaultValue.length === 0) return { value: defaultValue, writable: true };
  return {
    get: () => Buffer.from(defaultValue),
    set(value: unknown) {
      Object.defineProperty(this, name, { value, configurable: true, enumerable: true, writable: true });
    },
  };
}
