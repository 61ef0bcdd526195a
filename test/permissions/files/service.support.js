import fs from 'node:fs';
import { PATH_RIGHTS } from '../../../dist/permissions/grants.js';
import { guardedServices } from '../../../dist/permissions/services.js';
import { folder } from '../../support/files.js';
import { direct } from '../../support/guarded.js';
import { failure } from '../../support/waiting.js';

export const codeOf = async (work) => (await failure(work)).code;
export const text = (path) => fs.readFileSync(path, 'utf8');

export function setUp({ path = 'data', links = {}, ...grant } = {}) {
  const root = folder({ 'data/a': 'a', 'data/sub/b': 'b', 'data-secret/b': 'secret' });
  const at = (name) => `${root}/${name}`;
  for (const [name, target] of Object.entries(links)) fs.symlinkSync(target, at(name));
  const service = guardedServices.files({ paths: [{ path: at(path), allow: PATH_RIGHTS, recursive: true, ...grant }] });
  return { at, service, files: direct(service) };
}
