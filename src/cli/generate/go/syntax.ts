// Go source text, in the layout that gofmt gives it.

const COMMENT_WIDTH = 110;
/** gofmt breaks up a function of one line that is much longer. */
const SHORT_FUNCTION = 90;
/** Control characters, bidi controls, the BOM, halves of surrogate pairs, and every space but the ordinary one. */
const INVISIBLE = /(?! )[\p{C}\p{Z}]/gu;
const SHORT_ESCAPES: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

function escaped(character: string): string {
  const hex = (character.codePointAt(0) as number).toString(16);
  return SHORT_ESCAPES[character] ?? (hex.length > 4 ? `\\U${hex.padStart(8, '0')}` : `\\u${hex.padStart(4, '0')}`);
}

export function stringLiteral(text: string): string {
  const needsNoEscapeIfRaw = /["\\]/.test(text) && !text.includes('`') && text.search(INVISIBLE) < 0;
  return needsNoEscapeIfRaw ? `\`${text}\`` : `"${text.replace(/["\\]/g, '\\$&').replace(INVISIBLE, escaped)}"`;
}

/** A constant that is a float64 even where any type is allowed. */
export function floatLiteral(value: number): string {
  if (Object.is(value, -0)) return 'math.Copysign(0, -1)';
  return /[.e]/.test(String(value)) ? String(value) : `${value}.0`;
}

/**
 * The lines of a comment. They are one paragraph with no indentation, because gofmt takes other paragraphs for
 * headings, lists, code or links, and rewrites them.
 */
export function comment(texts: readonly string[]): string[] {
  return texts
    .flatMap((text) => text.split(/\r\n?|\n/))
    .flatMap((line) => wrap(line.replaceAll('\t', ' ').replace(INVISIBLE, escaped)))
    .map((line) => `// ${withoutMeaning(line)}`);
}

function wrap(text: string): string[] {
  const lines: string[] = [];
  for (const word of text.split(' ').filter(Boolean)) {
    const last = lines.at(-1);
    if (last !== undefined && last.length + word.length < COMMENT_WIDTH) lines[lines.length - 1] = `${last} ${word}`;
    else lines.push(word);
  }
  return lines;
}

/** gofmt turns doubled quotes into curly ones. Go's tools read some lines as directives, even after a space. */
function withoutMeaning(line: string): string {
  return line.replace(/([`'])(?=\1)/g, '$1 ').replace(/^(\+build|go:)\S*/, '"$&"');
}

export function indent(lines: readonly string[]): string[] {
  return lines.map((line) => (line === '' ? '' : `\t${line}`));
}

export interface Row {
  readonly doc?: readonly string[];
  readonly name: string;
  readonly rest: string;
}

/** The fields of a struct or of a literal. gofmt aligns neighbours, and a comment starts a new column. */
export function aligned(rows: readonly Row[]): string[] {
  const groups: Row[][] = [];
  for (const row of rows) {
    if (groups.length === 0 || comment(row.doc ?? []).length > 0) groups.push([]);
    groups.at(-1)?.push(row);
  }
  return groups.flatMap((group) => {
    const width = group.reduce((widest, { name }) => Math.max(widest, name.length), 0);
    return group.flatMap(({ doc = [], name, rest }) => [...comment(doc), `${name.padEnd(width)} ${rest}`]);
  });
}

/** `head` is such as `type Cart struct`. */
export function typeBlock(head: string, lines: readonly string[]): string[] {
  return lines.length === 0 ? [`${head}{}`] : [`${head} {`, ...indent(lines), '}'];
}

export function func(head: string, body: readonly string[]): string[] {
  return body.length === 0 && head.length < SHORT_FUNCTION ? [`${head} {}`] : [`${head} {`, ...indent(body), '}'];
}

/** A call with one argument on each line. */
export function tallCall(callee: string, args: readonly string[]): string[] {
  return args.length === 0 ? [`${callee}()`] : [`${callee}(`, ...indent(args.map((arg) => `${arg},`)), ')'];
}

const STANDARD_PACKAGES = ['context', 'iter', 'math', 'math/big', 'testing', 'time'];
const SDK = 'outrigger.invalid/outrigger';
const SDK_PACKAGES = ['google.golang.org/grpc', SDK, `${SDK}/contract`, `${SDK}/outriggertest`];

/** A file with the imports that its declarations use. `ownPackages` are those of the plugin's own module. */
export function sourceFile(
  head: readonly string[],
  declarations: readonly (readonly string[])[],
  ownPackages: readonly string[] = [],
): string {
  const body = declarations.map((lines) => lines.join('\n'));
  const code = body.join('\n').replace(/"(?:[^"\\]|\\.)*"|`[^`]*`|\/\/.*/g, '');
  const isUsed = (path: string): boolean => new RegExp(`(?<![\\w.])${path.split('/').at(-1)}\\.[A-Z]`).test(code);
  const groups = [STANDARD_PACKAGES, SDK_PACKAGES, ownPackages]
    .map((paths) => paths.filter(isUsed).map((path) => `\t"${path}"`))
    .filter((lines) => lines.length > 0);
  const imports = groups.length === 0 ? [] : [`import (\n${groups.map((lines) => lines.join('\n')).join('\n\n')}\n)`];
  return `${[head.join('\n'), ...imports, ...body].join('\n\n')}\n`;
}
