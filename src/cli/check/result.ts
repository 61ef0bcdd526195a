import { clip, messageOf, printable } from '#core';
import { PluginError, type PluginErrorCode } from '../../index.js';

export interface CheckResult {
  readonly outcome: 'pass' | 'fail' | 'not offered';
  /** Safe to print. It has several lines if it quotes the plugin's last output. */
  readonly detail: string;
  readonly remedy?: string;
}

const safe = (text: string): string => printable(clip(text, 4000));

export const pass = (detail: string): CheckResult => ({ outcome: 'pass', detail: safe(detail) });
export const fail = (cause: unknown, remedy: string): CheckResult => ({
  outcome: 'fail',
  detail: safe(messageOf(cause)),
  remedy,
});
export const notOffered = (detail: string, remedy: string): CheckResult => ({ outcome: 'not offered', detail, remedy });

export function failedWith(error: unknown, ...codes: PluginErrorCode[]): error is PluginError {
  return error instanceof PluginError && codes.includes(error.code);
}

/** The remedy for a start that failed because of the setup, and not because the plugin broke the protocol. */
export function setupRemedy(error: unknown): string | undefined {
  if (failedWith(error, 'SPAWN_FAILED')) return 'Build the plugin, and check that its command can be run.';
  return failedWith(error, 'INVALID_CONFIG') ? "Fix the plugin's options or settings." : undefined;
}
