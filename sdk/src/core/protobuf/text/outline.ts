import { type Option, splitOptions } from './options.js';
import { type Block, type Statement, SyntaxProblem, splitStatements, type Token, unexpected } from './statements.js';

// proto-loader's parser reads the definitions of a file, but it rounds 64-bit numbers, drops escapes from strings,
// forgets which imports are public, and refuses many options. So it gets an outline of the file, with the same lines
// and comments. What it would lose is kept in notes, and each definition has the number of its note as an option.

/** What is taken out of one definition, or out of the top level of the file. */
export interface Note {
  readonly start: Token;
  readonly options: Option[];
  /** The statements with one of the `KEPT` keywords. */
  readonly statements: Statement[];
  visibility?: string;
  isGroup?: boolean;
  /** For an `extend` block and its fields: the name of the extended message. */
  extendee?: string | undefined;
}

export interface Outline {
  readonly text: string;
  /** In the order of the file. The first is about the file itself. */
  readonly notes: readonly Note[];
}

export const NOTE_OPTION = 'note';
/** Comes before a name such as `toString`, if a value of an enum has it. */
export const VALUE_PREFIX = 'outline_value_';

/** The parser would look an extended message up by its own rules, and add the fields to it. It cannot find this one. */
const NO_MESSAGE = '.the.name.is.in.the.note';

/** The keywords of the statements that go into a note, by the keyword of their block. */
const KEPT: Record<string, readonly string[]> = {
  file: ['syntax', 'edition', 'package', 'import'],
  message: ['reserved', 'extensions'],
  enum: ['reserved'],
};

export function outlineOf(text: string): Outline {
  const file = splitStatements(text);
  const writer = new OutlineWriter();
  const note = writer.addNote(file.end);
  return { text: writer.block(file, 'file', note), notes: writer.notes };
}

class OutlineWriter {
  readonly notes: Note[] = [];

  addNote(start: Token): number {
    return this.notes.push({ start, options: [], statements: [] }) - 1;
  }

  /** The contents of a block and its closing brace. */
  block({ statements, end }: Block, keyword: string, id: number): string {
    // A group defines a message, and the parser accepts no message inside these two.
    const movedOut = keyword === 'oneof' || keyword === 'extend' ? ([] as string[]) : undefined;
    const texts = statements.map((statement) => this.#statement(statement, keyword, id, movedOut));
    return [...texts, print([end]), ...(movedOut ?? [])].join('');
  }

  #statement(statement: Statement, parent: string, parentId: number, movedOut: string[] | undefined): string {
    const { tokens, end, block } = statement;
    const [first] = tokens;
    if (!first) {
      if (block) throw unexpected(end, 'a definition');
      return end.before;
    }
    const note = this.notes[parentId] as Note;
    if (first.text === 'option') {
      note.options.push(...splitOptions(tokens.slice(1), end));
    } else if (KEPT[parent]?.includes(first.text)) {
      if (block) throw unexpected(end, '";"');
      note.statements.push(statement);
    } else {
      return this.#definition(parent === 'enum' ? withSafeName(statement) : statement, note, movedOut);
    }
    if (first.text === 'syntax') return print([...tokens, end]);
    // The parser knows one edition. Later editions have the same definitions.
    const replacement = first.text === 'edition' ? 'edition = "2023";' : noteStatement(parentId);
    return `${first.before}${replacement}${lineBreaksIn([{ ...first, before: '' }, ...tokens.slice(1), end])}`;
  }

  #definition({ tokens: all, end, block }: Statement, parent: Note, movedOut: string[] | undefined): string {
    const id = this.addNote(all[0] as Token);
    const note = this.notes[id] as Note;
    note.extendee = parent.extendee;
    const bracket = all.findIndex(({ text }) => text === '[');
    let tokens = bracket < 0 ? all : all.slice(0, bracket);
    if (tokens.some(({ text }) => text === '__proto__')) {
      throw new SyntaxProblem('__proto__ cannot be a name in JavaScript', note.start.line);
    }
    let afterNumber = '';
    if (bracket >= 0) {
      note.options.push(...splitBracketedOptions(all.slice(bracket), end));
      afterNumber = lineBreaksIn(all.slice(bracket));
    }
    if (!block) {
      const isNumbered = tokens.at(-2)?.text === '=';
      return `${print(tokens)}${isNumbered ? ` [${NOTE_OPTION} = ${id}]` : ''}${afterNumber}${print([end])}`;
    }
    if (tokens.at(-4)?.text === 'group' && tokens.at(-2)?.text === '=') {
      const [field, message] = this.#group(tokens, block, id);
      movedOut?.push(message);
      return `${field}${afterNumber}${end.before}${movedOut ? '' : message}`;
    }
    if (/^(export|local)$/.test(note.start.text) && /^(message|enum)$/.test(tokens[1]?.text ?? '')) {
      note.visibility = note.start.text;
      tokens = [{ ...note.start, text: '' }, ...tokens.slice(1)];
    }
    const keyword = tokens.find(({ text }) => text !== '')?.text ?? '';
    // The parser allows aliases only after this option, and a file may have the option last.
    const aliases = keyword === 'enum' ? ' option allow_alias = true;' : '';
    let opening = noteStatement(id) + aliases;
    if (keyword === 'extend' && tokens[1]) {
      note.extendee = tokens[1].text;
      tokens = tokens.with(1, { ...tokens[1], text: NO_MESSAGE });
      opening = '';
    }
    return `${print([...tokens, end])}${opening}${afterNumber}${this.block(block, keyword, id)}`;
  }

  /** `group Name = 1 { … }` as the field and the message that it stands for. */
  #group(tokens: readonly Token[], block: Block, id: number): [field: string, message: string] {
    const [keyword, name, ...number] = tokens.slice(-4) as [Token, Token, Token, Token];
    (this.notes[id] as Note).isGroup = true;
    const field = [...tokens.slice(0, -4), { ...keyword, text: name.text }, { ...name, text: name.text.toLowerCase() }];
    const messageId = this.addNote(keyword);
    return [
      `${print([...field, ...number])} [${NOTE_OPTION} = ${id}];`,
      ` message ${name.text} {${noteStatement(messageId)}${this.block(block, 'message', messageId)}`,
    ];
  }
}

/** The parser takes a value of an enum for a duplicate if every object has a member of that name. */
function withSafeName(value: Statement): Statement {
  const [first, ...rest] = value.tokens as [Token, ...Token[]];
  if (!(first.text in {}) || first.text === '__proto__') return value;
  return { ...value, tokens: [{ ...first, text: VALUE_PREFIX + first.text }, ...rest] };
}

/** Splits `[name = value, …]`, which must be the last part of its statement. */
export function splitBracketedOptions(tokens: readonly Token[], end: Token): Option[] {
  const closing = tokens.findLastIndex(({ text }) => text === ']');
  const options = splitOptions(tokens.slice(1, closing), tokens[closing] as Token);
  if (closing < tokens.length - 1) throw unexpected(tokens[closing + 1] as Token, JSON.stringify(end.text));
  return options;
}

const noteStatement = (id: number): string => ` option ${NOTE_OPTION} = ${id};`;

/** The parser takes a comment that touches a word for a part of the word, so each gap starts with a space. */
function print(tokens: readonly Token[]): string {
  return tokens.map(({ before, text }) => `${before && ' '}${before}${text}`).join('');
}

function lineBreaksIn(tokens: readonly Token[]): string {
  return print(tokens).replace(/[^\n]/g, '');
}
