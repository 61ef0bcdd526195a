import { basename, dirname, join } from 'node:path';

/** Names that only a tool gives. */
const ALWAYS_A_COPY = [
  // Emacs, Vim, Kate, JetBrains, VS Code, Office and browsers.
  /^#.*#$|~$|^~\$|___jb_\w+___$|\.(sw[m-px]|swpx|kate-swp|vsctmp|crswap)$/i,
  // patch, and git mergetool.
  /\.rej$|[._](BACKUP|BASE|LOCAL|REMOTE)[._]\d{3,}(\.\w+)?$/,
  // Package managers.
  /\.((dpkg|ucf|apk)-[a-z]+|rpm(new|save|orig)|pac(new|save|orig))$/i,
  // Syncthing, ownCloud, Dropbox, Nextcloud, Seafile, Resilio and WinSCP.
  /(\.sync-|_)conflict-\d{8}-\d{6}|^~syncthing~|\([^()]*(conflicted copy|case conflict|SFConflict)|\.(!sync|filepart)$/i,
];

/** Endings that tools add, and that a plugin's own name can have too, as in `image.save`. */
const ENDING = /\.((save|old|bak|backup|orig|new|mine|te?mp|partial|download)([.-]?\d[\da-f.-]*)?)$/i;
const SCRIPT_OR_PROGRAM = /\.([cm]?[jt]s|py|rb|sh|pl|exe)$/i;
/** The copies that Emacs makes for a linter, and those that an atomic write makes of a script. */
const TEMPORARY = /^flycheck_|_flymake(?=\.\w+$|$)|(?<=\.[cm]?js)\.\d+$/;
/**
 * What is added to the name of a copy, in front of its extension. Without its original, such a name may be a plugin's
 * own.
 */
const COPY_MARKS = [
  // Finder, Explorer and VS Code: `p copy 2`, `p - Copy (2)`. Explorer has the word in the user's language.
  / (- )?(copy|kopie|copie|copia|cópia|kopia)( \d+| \(\d+\))?(?=\.|$)/iu,
  /^copy (\(\d+\) )?of /i,
  // Browsers and Linux file managers: `p (1)`, `p (copy 2)`, `p (another copy)`, `p (3rd copy)`.
  / ?\((\d{1,3}|(another |\d+\w\w )?copy( \d+)?)\)(?=\.|$)/i,
  // People: `p.bak`, `p.old2`, `p.orig-20250101`. And git mergetool, with a short process id.
  /\.(bak|old|orig)([._-]?\d[\d_-]*)?(?=\.\w+$|$)/i,
  /[._](BACKUP|BASE|LOCAL|REMOTE)[._]\d+(?=\.\w+$|$)/,
];
/** Marks that another plugin's name can have as well, as `db-backup.mjs` has beside `db.mjs`. */
const WEAK_MARK = /([ ._-](copy|backup|bak|old|orig|original|new|save|te?mp)([ ._-]?\d[\d_-]*)?| \d+)(?=\.\w+$|$)/i;

/** Whether the name alone shows that an editor or another tool has made this copy of a file. */
export function isEditorCopy(name: string): boolean {
  if (ALWAYS_A_COPY.some((pattern) => pattern.test(name))) return true;
  return ENDING.test(name) && SCRIPT_OR_PROGRAM.test(name.replace(ENDING, ''));
}

/** For a name that could also be a plugin's own: `tool.old` is a copy only if `tool` is one of its `neighbours`. */
export function isCopyOfNeighbour(name: string, neighbours: ReadonlySet<string>): boolean {
  return [ENDING, TEMPORARY].some((pattern) => pattern.test(name) && neighbours.has(name.replace(pattern, '')));
}

/** `p (1).mjs` is a copy only if `p.mjs` is one of the `plugins` beside it. */
export function isCopyOfPlugin(name: string, plugins: ReadonlySet<string>): boolean {
  return originalsOf(name, COPY_MARKS).some((original) => plugins.has(original));
}

/** Whether the first path looks like a copy of the second. That is enough to choose between two plugins of one name. */
export function mayBeCopyOf(path: string, original: string): boolean {
  return possibleOriginals(path).includes(original);
}

/** Sorts by path, but puts what may be a copy after its original, since the first of two plugins gets their name. */
export function originalsFirst(paths: Iterable<string>): string[] {
  const all = new Set(paths);
  const keyOf = (path: string): string => {
    const original = possibleOriginals(path).find((each) => all.has(each));
    return original === undefined ? path : `${keyOf(original)}\0${path}`;
  };
  const keyed = [...all].map((path) => ({ path, key: keyOf(path) }));
  return keyed.sort((a, b) => (a.key < b.key ? -1 : 1)).map(({ path }) => path);
}

function possibleOriginals(path: string): string[] {
  const names = originalsOf(basename(path), [...COPY_MARKS, ENDING, TEMPORARY, WEAK_MARK]);
  return names.map((name) => join(dirname(path), name));
}

/** The name with one mark after another taken off, since a copy of a copy has several. */
function originalsOf(name: string, marks: readonly RegExp[]): string[] {
  const original = name.replace(marks.find((mark) => mark.test(name)) ?? /^/, '');
  return original === name || original === '' ? [] : [original, ...originalsOf(original, marks)];
}

/** Vim tests a folder with an empty file that has the mode of the one it saves. It tries 4913, then 5036, and so on. */
export function isVimProbe(name: string, size: number): boolean {
  return size === 0 && /^\d{4,}$/.test(name) && (Number(name) - 4913) % 123 === 0;
}
