/** A mistake in a file, with its line if known. The message is a sentence that follows the file's name and a colon. */
export class FileContentError extends Error {
  constructor(
    message: string,
    readonly line?: number | undefined,
  ) {
    super(message);
  }
}

/** Decodes UTF-8 or UTF-16, with or without a byte-order mark, and normalizes line endings. Guesses no code page. */
export function decodeText(bytes: Buffer): string {
  const encoding = encodingOf(bytes);
  let text: string;
  try {
    text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    const lossy = new TextDecoder(encoding).decode(bytes);
    const line = lossy.slice(0, lossy.indexOf('\ufffd')).split(/\r\n?|\n/).length;
    throw new FileContentError(`the text is not ${encoding.toUpperCase()}. Save the file as UTF-8.`, line);
  }
  if (text.includes('\0')) throw new FileContentError('it is not text in UTF-8 or UTF-16. Save the file as UTF-8.');
  return text.replace(/^\ufeff+/, '').replace(/\r\n?/g, '\n');
}

/** Without a byte-order mark, a zero byte reveals UTF-16, because these file formats start with an ASCII character. */
function encodingOf([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== undefined)) return 'utf-16be';
  return 'utf-8';
}
