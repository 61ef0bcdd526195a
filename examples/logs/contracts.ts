import { defineContract, defineTopic, unary } from '@outrigger/sdk';
import { z } from 'zod';

export const LEVELS = ['debug', 'info', 'warn', 'error'] as const;

const Entry = z.object({ text: z.string(), level: z.enum(LEVELS).optional(), time: z.date().optional() });

/** The next lines of the log, and where in it they end. */
export const Lines = defineTopic('logs.lines', z.object({ lines: z.array(z.string()), end: z.int() }));

/** The lines up to here have been dealt with. Nobody waits for a subscriber, so this is what paces the source. */
export const Done = defineTopic('logs.done', z.int());

/** One step of the pipeline. It answers null to leave an entry out. */
export const Stage = defineContract('logs.Stage', {
  process: unary(Entry, Entry.nullable(), { idempotent: true }),
});

export const Sink = defineContract('logs.Sink', { write: unary(Entry, z.void()) });
