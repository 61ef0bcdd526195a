import { defineContract, defineTopic, unary } from '@outrigger/sdk';
import { z } from 'zod';

export const LEVELS = ['debug', 'info', 'warn', 'error'] as const;

const Entry = z.object({ text: z.string(), level: z.enum(LEVELS).optional(), time: z.date().optional() });

/** Each line of the log, as it is written. */
export const Lines = defineTopic('logs.line', z.string());

/** One step of the pipeline. It answers null to leave an entry out. */
export const Stage = defineContract('logs.Stage', {
  process: unary(Entry, Entry.nullable(), { idempotent: true }),
});

export const Sink = defineContract('logs.Sink', { write: unary(Entry, z.void()) });
