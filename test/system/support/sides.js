import { join } from 'node:path';
import { buildGo } from './go.js';

// The hosts and plugins of probe.proto, each as the command that starts it.

const node = (name) => ({ command: process.execPath, args: [join(import.meta.dirname, '..', 'programs', name)] });
const go = async (name) => ({ command: await buildGo(`test/system/go/${name}`), args: [] });

export const ourHost = () => node('host.js');
export const ourPlugin = () => node('plugin.js');
export const goHost = () => go('host');
export const goPlugin = () => go('plugin');
