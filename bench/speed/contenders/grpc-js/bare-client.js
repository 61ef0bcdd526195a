import { startListener } from '../server-process.js';
import { linkTo } from './link.js';

/** @type {import('../../jobs.js').Open} */
export async function open(nodeFlags) {
  return linkTo(await startListener(new URL('bare-server.js', import.meta.url), nodeFlags));
}
