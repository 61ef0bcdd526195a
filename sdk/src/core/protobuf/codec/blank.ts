import type { Field, Message, MessageType } from './message-type.js';

/** A message of one type in which nothing is set. */
interface Blank {
  readonly template: Message;
  readonly collections: readonly Field[];
  /** The properties for the scalar fields with explicit presence, while those are not set. */
  readonly hiddenDefaults: readonly (readonly [string, PropertyDescriptor])[];
}

const SHAPES = ['list', 'map', 'single'];
const blanks = new WeakMap<MessageType, Blank>();

export function blankOf(type: MessageType): Blank {
  let blank = blanks.get(type);
  if (!blank) {
    const fields = type.layout.fields.toSorted(byPropertyOrder);
    const isHidden = ({ presence, scalar }: Field): boolean => presence === 'explicit' && scalar !== undefined;
    const listed = fields.filter((field) => /^(implicit|explicit)$/.test(field.presence) && !isHidden(field));
    blank = {
      template: Object.fromEntries(listed.map(({ name, defaultValue }) => [name, defaultValue])),
      collections: fields.filter(({ shape }) => shape !== 'single'),
      hiddenDefaults: fields.filter(isHidden).map((field) => [field.name, hiddenDefault(field)]),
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

function byPropertyOrder(first: Field, second: Field): number {
  return SHAPES.indexOf(first.shape) - SHAPES.indexOf(second.shape) || first.number - second.number;
}

/**
 * A program reads the default, and the field is still not set when the message or a copy of it is sent back, because
 * only enumerable properties are sent. An assignment sets the field, even to its default.
 */
function hiddenDefault({ name, defaultValue }: Field): PropertyDescriptor {
  return {
    configurable: true,
    get: () => (Buffer.isBuffer(defaultValue) ? Buffer.from(defaultValue) : defaultValue),
    set(value: unknown) {
      Object.defineProperty(this, name, { value, configurable: true, enumerable: true, writable: true });
    },
  };
}
