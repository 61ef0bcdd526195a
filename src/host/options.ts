import { z } from 'zod';
import { having, systemText } from '../config/check.js';
import { type LaunchOptions, launchSchema } from '../process/options.js';
import { type SupervisionOptions, supervisionSchema } from '../supervisor/options.js';

/** What can be said of all plugins at once. A plugin's manifest wins over it, and its own options over both. */
export interface SharedOptions
  extends Omit<LaunchOptions, 'name' | 'command' | 'args' | 'cwd' | 'stdin' | 'signal'>,
    SupervisionOptions {}

/** The part of prom-client's `Registry` that is used. */
export interface MetricsRegistry {
  registerMetric(metric: never): void;
  getSingleMetric(name: string): unknown;
}

export interface HostOptions extends SharedOptions {
  /** The directories to load plugins from. Default: none. */
  dirs?: readonly (string | URL)[] | undefined;
  /** Loads, reloads and unloads plugins as their files change. Default: false. */
  watch?: boolean | undefined;
  /** How many processes may be starting at once. Default: the number of processors, and at least 4. */
  startConcurrency?: number | undefined;
  /** A prom-client registry, to which the host adds its metrics. */
  metrics?: MetricsRegistry | undefined;
  /** Aborting it closes the host, or stops its start. */
  signal?: AbortSignal | undefined;
}

/** What can be said of one plugin. */
export interface PluginOptions extends Partial<Omit<LaunchOptions, 'signal'>>, SupervisionOptions {}

/** A plugin's file or folder with options of its own, or a command to run. */
export type LoadOptions = PluginOptions &
  ({ path: string | URL; command?: undefined } | { command: string; path?: undefined });

const location = z.union([systemText.min(1), z.instanceof(URL)], 'must be a path or a file URL');
const pluginSchema = launchSchema.omit({ signal: true }).partial().extend(supervisionSchema.shape);

export const hostSchema = pluginSchema.omit({ name: true, command: true, args: true, cwd: true, stdin: true }).extend({
  dirs: z.array(location).optional(),
  watch: z.boolean().optional(),
  startConcurrency: z.int().min(1).optional(),
  metrics: having<MetricsRegistry>(['registerMetric', 'getSingleMetric'], 'a prom-client Registry').optional(),
  signal: launchSchema.shape.signal,
} satisfies Record<Exclude<keyof HostOptions, keyof SharedOptions>, z.ZodType>);

export const loadSchema = pluginSchema
  .extend({ path: location.optional() })
  .refine(({ path, command }) => (path === undefined) !== (command === undefined), 'needs either a path or a command');
