import type { Method } from '../contract/method.js';
import { validate } from '../contract/schema.js';
import { sentDetailsOf, setParsedDetails } from '../errors/parsed-details.js';
import { PluginError } from '../errors/plugin-error.js';
import { messageOf } from '../text.js';
import { failurePrefix, type Peer } from './call.js';
import { issuesOf } from './messages.js';

/**
 * Validates the details of an error that `method` declares, as a result would be validated. Resolves with the error to
 * give to the caller. Undefined for any other error.
 */
export function withDeclaredDetails(error: unknown, method: Method, peer: Peer): Promise<PluginError> | undefined {
  if (!(error instanceof PluginError)) return undefined;
  const declared = method.errors?.find(({ name }) => name === error.reason);
  if (!declared) return undefined;
  const parse = async (): Promise<PluginError> => {
    const { '~details': schema } = declared;
    setParsedDetails(error, await validate(schema, sentDetailsOf(error), Number.POSITIVE_INFINITY), schema);
    return error;
  };
  return parse().catch((invalid) => {
    const prefix = `${failurePrefix(method, peer)}: `;
    const problem = `the details of its error ${declared.name} are not valid: ${messageOf(invalid)}`;
    const message = `${prefix}${problem}. The error was: ${error.message.replace(prefix, '')}`;
    return new PluginError('INVALID_RESULT', message, {
      plugin: peer.plugin,
      cause: error,
      details: issuesOf(invalid),
    });
  });
}
