import { GO_PLUGIN } from '../../go-programs.js';
import { startServer } from '../server-process.js';
import { linkTo } from './link.js';

/** @type {import('../../jobs.js').Open} */
export async function open() {
  const { child, exited, greeting } = startServer(GO_PLUGIN, [], { ...process.env, OUTRIGGER_PLUGIN: 'outrigger' });
  // A Go plugin does not notice that its host has gone.
  process.on('exit', () => child.kill());
  const [_core, _version, _network, path] = (await greeting()).split('|');
  const close = () => {
    child.kill();
    return exited;
  };
  return linkTo({ path, pid: child.pid, close });
}
