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

/** Whether the name alone shows that an editor or another tool has made this copy of a file. */
export function isEditorCopy(name: string): boolean {
  if (ALWAYS_A_COPY.some((pattern) => pattern.test(name))) return true;
  return ENDING.test(name) && SCRIPT_OR_PROGRAM.test(name.replace(ENDING, ''));
}

/** For a name that could also be a plugin's own: `tool.old` is a copy only if `tool` is one of its `neighbours`. */
export function isCopyOfNeighbour(name: string, neighbours: ReadonlySet<string>): boolean {
  return [ENDING, TEMPORARY].some((pattern) => pattern.test(name) && neighbours.has(name.replace(pattern, '')));
}

/** Vim tests a folder with an empty file that has the mode of the one it saves. It tries 4913, then 5036, and so on. */
export function isVimProbe(name: string, size: number): boolean {
  return size === 0 && /^\d{4,}$/.test(name) && (Number(name) - 4913) % 123 === 0;
}
