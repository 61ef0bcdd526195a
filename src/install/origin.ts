import { existsSync } from 'node:fs';
import { basename, resolve } from 'node:path';
import { unescape as percentDecoded } from 'node:querystring';
import { fileURLToPath } from 'node:url';
import { validRange } from 'semver';
import { PluginError, quote } from '#core';
import { PACKAGE_NAME } from '../host/spec/package-names.js';

/** Where a plugin is installed from. */
export type Origin = {
  /** The source without the parts that may be secret. A path is absolute. For messages and the lock file. */
  readonly displayName: string;
  /** The last part of the source's path. */
  readonly fileName: string;
} & (
  | { readonly kind: 'path' }
  | { readonly kind: 'url'; readonly url: URL }
  | { readonly kind: 'npm'; readonly name: string; readonly range: string }
  | { readonly kind: 'git'; readonly remote: string; readonly ref: string }
);

const KINDS = 'Give a path, an HTTP(S) URL, npm:<package> or a git+ URL.';
const GIT_PROTOCOL = /^(git\+(https?|ssh|file)|git):$/;
const NPM_TAG = /^\w[\w.-]*$/;
/** npm would take such a name or tag for a file. */
const TARBALL = /\.(tgz|tar|tar\.gz)$/i;
const GIT_REF = /^\w[\w./+@-]*$/;

/** A relative path starts in `base`. */
export function originOf(source: string | URL, base = '.'): Origin {
  const text = String(source);
  if (text === '') throw invalid(`The source is empty. ${KINDS}`);
  if (text.startsWith('npm:') && !existsSync(resolve(base, text))) return inRegistry(text);
  if (!(source instanceof URL) && !/^\s*([a-z][a-z\d+.-]+:\/\/|https?:)/i.test(text)) return local(resolve(base, text));
  // Neither the text nor the parser's error is passed on, since they may hold a password.
  if (!URL.canParse(text)) {
    const advice = /^git\+ssh:/.test(text) ? ' Put a slash after the host, as in git+ssh://git@host/org/repo.git.' : '';
    throw invalid(`The source is not a valid URL.${advice}`);
  }
  const url = new URL(text);
  if (url.protocol === 'file:' && url.host === '') return local(fileURLToPath(url));
  if (GIT_PROTOCOL.test(url.protocol)) return inGit(url);
  if (!isHttp(url)) throw invalid(`A plugin cannot be installed from this ${quote(url.protocol)} URL. ${KINDS}`);
  return { kind: 'url', url, displayName: url.origin + url.pathname, fileName: lastPartOf(url) };
}

/** The same origin, at the version or the commit that it has resolved to. */
export function pinned(origin: Origin, resolved: string | undefined): Origin {
  if (resolved === undefined) return origin;
  if (origin.kind === 'npm') return { ...origin, range: resolved };
  return origin.kind === 'git' ? { ...origin, ref: resolved } : origin;
}

export function isHttp({ protocol }: URL): boolean {
  return protocol === 'http:' || protocol === 'https:';
}

function local(path: string): Origin {
  return { kind: 'path', displayName: path, fileName: basename(path) };
}

function inRegistry(text: string): Origin {
  const [, name = '', range = 'latest'] = /^npm:(@?[^@]*)(?:@(.+))?$/s.exec(text) ?? [];
  const isValid =
    PACKAGE_NAME.test(name) && (validRange(range) !== null || (NPM_TAG.test(range) && !TARBALL.test(range)));
  if (isValid) return { kind: 'npm', name, range, displayName: text, fileName: basename(name) };
  throw invalid(
    'After npm: the source must have the name of a package, and may have @ and a version, a range or a tag.',
  );
}

function inGit(url: URL): Origin {
  const ref = percentDecoded(url.hash.slice(1));
  if (ref !== '' && !GIT_REF.test(ref)) throw invalid('After # a git URL must have a branch, a tag or a commit.');
  // The user of an SSH URL is no secret, and git needs it. In an HTTP URL it may be a token.
  const user = url.protocol === 'git+ssh:' && url.username !== '' ? `${url.username}@` : '';
  return {
    kind: 'git',
    remote: url.href.replace(/^git\+/, '').replace(/#.*/, ''),
    ref: ref || 'HEAD',
    displayName: `${url.protocol}//${user}${url.host}${url.pathname}${url.hash}`,
    fileName: lastPartOf(url).replace(/\.git$/, ''),
  };
}

function lastPartOf({ pathname }: URL): string {
  return percentDecoded(basename(pathname));
}

function invalid(message: string): PluginError {
  return new PluginError('INVALID_ARGUMENT', message);
}
