import { quote } from '#core';
import { PluginError } from '../../../index.js';
import { wordsOf } from '../names.js';

/** The words that Go writes in capitals. */
const INITIALISMS = new Set(
  `ACL API ASCII CPU CSS CSV DB DNS EOF GRPC GUID HTML HTTP HTTPS ID IP JSON JWT PDF QPS RAM RPC SKU SLA SMTP SQL SSH TCP
  TLS TTL UDP UI UID URI URL UTF8 UUID VM XML XSRF XSS`.split(/\s+/),
);
/** In `userIDs`, `wordsOf` would find the words `I` and `Ds`. */
const PLURAL_INITIALISM = new RegExp(`(?:${[...INITIALISMS].join('|')})s(?![a-z])`, 'g');
/** Go's keywords, and the names of packages that cannot be imported. */
const NO_PACKAGE_NAMES = `break case chan const continue default defer else fallthrough for func go goto if import
  interface map package range return select struct switch type var documentation init main`.split(/\s+/);

function capitalized(word: string): string {
  const upper = word.toUpperCase();
  if (INITIALISMS.has(upper)) return upper;
  if (word.endsWith('s') && INITIALISMS.has(upper.slice(0, -1))) return `${upper.slice(0, -1)}s`;
  return word.charAt(0).toUpperCase() + word.slice(1);
}

/** `user_id` is `UserID`. A name that would start with a digit gets `prefix`. */
export function exportedName(text: string, prefix = ''): string {
  const name = wordsOf(text.replace(PLURAL_INITIALISM, (word) => word.charAt(0) + word.slice(1).toLowerCase()))
    .map(capitalized)
    .join('');
  return /^[A-Z]/.test(name) ? name : prefix + name;
}

/** `HTTPServer` is `httpServer`. The name must have a capital after its first word, so that it is no keyword. */
export function unexportedName(name: string): string {
  return name.replace(/^[A-Z]+?(?=[A-Z][a-z]|[^A-Z]|$)/, (start) => start.toLowerCase());
}

export function packageNameOf(folderName: string): string {
  const name = folderName.toLowerCase().replace(/[^a-z\d]/g, '');
  if (/^[a-z]/.test(name) && !NO_PACKAGE_NAMES.includes(name) && /^[\w-][\w.-]*$/.test(folderName)) return name;
  const rule = 'It needs ASCII letters and digits, with a letter first, and must not be "main" or a keyword of Go.';
  throw new PluginError(
    'INVALID_ARGUMENT',
    `The folder ${quote(folderName)} cannot name a Go package. ${rule} Choose another folder, such as "api".`,
  );
}
