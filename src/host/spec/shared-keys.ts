import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { z } from 'zod';
import { systemText } from '../../config/check.js';
import { supervisionSchema } from '../../supervisor/options.js';
import { sharedSchema } from './options.js';

// What a manifest and a host's configuration file have in common.

/** What a shell would interpret. No shell is used, so a line that has any of it would not run as intended. */
const SHELL_SYNTAX = /["'`$|&;<>(){}*?~\\\u2018\u2019\u201c\u201d]|^\w+=/;

/** A program with its arguments: a list, or one line if there is only one way to read it. */
export function commandSchema(folder: string) {
  const splitLine = (command: unknown, context: z.RefinementCtx): unknown => {
    if (typeof command !== 'string') return command;
    const line = command.trim();
    if (/[/\\]/.test(line) && !line.includes('\0') && existsSync(resolve(folder, line))) return [line];
    if (!SHELL_SYNTAX.test(line)) return line.split(/\s+/);
    const remedy = /^\w+=/.test(line)
      ? 'Put the variables under env'
      : 'Write it as a list, such as [node, "my plugin.js"]';
    context.addIssue(`is not read by a shell. ${remedy}`);
    return z.NEVER;
  };
  const error = ({ code, input }: z.core.$ZodRawIssue): string | undefined =>
    code === 'invalid_type' && input !== undefined
      ? 'must be a list, such as [node, index.js], or one line'
      : undefined;
  return z.preprocess(splitLine, z.tuple([systemText.min(1)], systemText, { error }));
}

/** The options that both files allow. A manifest is the plugin's own, so none of them may weaken the host. */
export const bothFilesShape = {
  ...supervisionSchema.shape,
  ...sharedSchema.pick({
    handshake: true,
    env: true,
    startTimeoutMs: true,
    shutdownGraceMs: true,
    maxQueuedEvents: true,
  }).shape,
};

/** For editors, which find the JSON Schema by it. */
export const schemaKey = { $schema: z.string().optional() };
