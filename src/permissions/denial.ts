import { type Log, PluginError, quote } from '#core';
import type { PathGrant } from './grants.js';

/** A grant as it is written in options, for a message. */
export function listGrant(key: 'network' | 'commands' | 'services', item: string): string {
  return `${key}: [${quote(item)}]`;
}

export function pathGrant({ path, allow, recursive }: PathGrant): string {
  const rest = recursive ? ', recursive: true' : '';
  return `paths: [{ path: ${quote(path)}, allow: [${allow.map(quote).join(', ')}]${rest} }]`;
}

/** Logs a denial, and returns its error. `forOperator` goes to the log only. */
export function denial(log: Log, action: string, grant: string, forOperator: object = {}): PluginError {
  const message = `The plugin may not ${action}. To allow it, grant ${grant}`;
  log.warn({ code: 'PERMISSION_DENIED', ...forOperator }, message);
  return new PluginError('PERMISSION_DENIED', message);
}
