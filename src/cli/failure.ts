import { isError, messageOf } from '#core';
import { PluginError } from '../index.js';
import { withoutShownLines } from './shown-lines.js';
import { err, indent, UsageError } from './terminal.js';
import { valueToJson } from './values.js';

/** The library's messages name options. The command replaces each with the flag that sets the option. */
const OPTION_TO_FLAG: [RegExp, string][] = [
  [/Set handshake\.cookieKey and cookieValue to [^.]*/, "Give the plugin's cookie with --cookie KEY=VALUE"],
  [/Raise timeoutMs/, 'Raise --timeout'],
  [/(?<=could not be connected: .*)Raise startTimeoutMs if it needs longer/, 'Check the address'],
  [/Raise maxBytes/, 'Raise --max-bytes'],
  [/handshake\.protocolVersion/, '--protocol-version'],
  [/the stateDir option of createHost\(\)/, '--state-dir'],
  [/Add the service to the host's services option/, 'Give a module with the service as --services'],
  [/as the sha256 option/, 'with --sha256'],
  [/(?<=publisher's key) in trustedKeys/, ' with --trusted-key'],
  [/Set the option typescript/, 'Add --typescript'],
  [/use force/, 'use --force'],
];

/** JSON has none of these types, so an input needs a tag for each. */
const TAG_HINTS: [RegExp, string][] = [
  [/expected (a )?date\b/i, 'Write a date as {"$date":"2024-01-31T12:00:00Z"}.'],
  [/expected (a )?bigint\b/, 'Write a bigint as {"$bigint":"123"}.'],
  [/expected (Uint8Array|Buffer|bytes)\b/, 'Write bytes as {"$bytes":"<base64>"}.'],
];

/** Prints an error on stderr. With `stack`, an error from a handler is followed by the plugin's own stack frames. */
export function reportFailure(error: unknown, { json, stack }: { json: boolean | undefined; stack?: boolean }): void {
  const message = OPTION_TO_FLAG.reduce((text, [option, flag]) => text.replace(option, flag), messageOf(error));
  const known = error instanceof PluginError ? error : undefined;
  const code = error instanceof UsageError ? 'USAGE' : (known?.code ?? 'FAILED');
  if (json) {
    const details = known?.details === undefined ? undefined : valueToJson(known.details);
    const grpcDetails = known?.grpcDetails?.map((each) => ({
      ...each,
      value: Buffer.from(each.value).toString('base64'),
    }));
    err.json({ error: { code, message, plugin: known?.plugin, reason: known?.reason, details, grpcDetails } });
    return;
  }
  err.line(['red', known ? `${code}: ` : 'error: '], withoutShownLines(message));
  for (const [sign, hint] of code === 'INVALID_ARGUMENT' ? TAG_HINTS : [])
    if (sign.test(message)) err.line(indent(hint));
  if (known?.reason) err.line(indent(`${known.reason} ${JSON.stringify(valueToJson(known.details)) ?? ''}`.trim()));
  else if (stack && code === 'HANDLER_FAILED' && isError(known?.cause)) printPluginFrames(known.cause);
}

function printPluginFrames({ stack }: Error): void {
  const frames = stack?.match(/^\s+at .*/gm) ?? [];
  const own = frames.filter((frame) => !/node:|node_modules|sdk[/\\]dist/.test(frame)).map((frame) => frame.trim());
  if (own.length > 0) err.line(['dim', indent(own.join('\n'), '    ')]);
}
