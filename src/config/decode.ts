/** A mistake in a file, at a line if one can be named. The message is a whole sentence. */
export class FileMistake extends Error {
  constructor(
    message: string,
    readonly line?: number | undefined,
  ) {
    super(message);
  }
}

/** Text in UTF-8 or UTF-16, with or without a byte-order mark, and with any line endings. A code page is not guessed. */
export function decodeText(bytes: Buffer): string {
  const encoding = encodingOf(bytes);
  let text: string;
  try {
    text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    const lossy = new TextDecoder(encoding).decode(bytes);
    const line = lossy.slice(0, lossy.indexOf('\ufffd')).split(/\r\n?|\n/).length;
    throw new FileMistake(`the text is not ${encoding.toUpperCase()}. Save the file as UTF-8.`, line);
  }
  if (text.includes('\0')) throw new FileMistake('it is not text in UTF-8 or UTF-16. Save the file as UTF-8.');
  return text.replace(/^\ufeff+/, '').replace(/\r\n?/g, '\n');
}

/** Without a mark, UTF-16 shows by the zero byte of its first character, which in these formats is ASCII. */
function encodingOf([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  return (first === 0xfe && second === 0xff) || (first === 0 && second !== undefined) ? 'utf-16be' : 'utf-8';
}
