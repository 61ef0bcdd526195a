import { type Log, PluginError, quote } from '#core';
import type { PathGrant } from './grants.js';

/** Formats a grant as it is written in the options, for use in a message. */
export function listGrant(key: 'network' | 'commands' | 'services' | 'plugins', item: string): string {
  return `${key}: [${quote(item)}]`;
}

export function pathGrant({ path, allow, recursive }: PathGrant): string {
  const rest = recursive ? ', recursive: true' : '';
  return `paths: [{ path: ${quote(path)}, allow: [${allow.map(quote).join(', ')}]${rest} }]`;
}

/** Logs a denied action, and returns the error for the plugin. `forOperator` goes only to the log. */
export function denial(log: Log, action: string, grant: string, forOperator: object = {}): PluginError {
  const message = `The plugin may not ${action}. To allow it, grant ${grant}`;
  log.warn({ code: 'PERMISSION_DENIED', ...forOperator }, message);
  return new PluginError('PERMISSION_DENIED', message);
}
