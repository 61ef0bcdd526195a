// The error of a crash quotes the plugin's last output. The command has usually printed those lines already.

const MAX_REMEMBERED = 200;
const TAIL = /\nIts last std(?:out|err):((?:\n {2}.*)+)/;

const shown: string[] = [];

/** Call this for each line of a plugin's output that the command prints. */
export function noteShown(line: string): void {
  if (shown.push(line.trim()) > MAX_REMEMBERED) shown.shift();
}

export function withoutShownLines(message: string): string {
  const isShown = (line: string): boolean => {
    const text = line.replace(/^\s*\[[A-Z]+\] /, '').trim();
    return text.endsWith('…') ? shown.some((each) => each.startsWith(text.slice(0, -1))) : shown.includes(text);
  };
  return message.replace(TAIL, (tail, lines: string) => (lines.slice(1).split('\n').every(isShown) ? '' : tail));
}
