import type { Capabilities } from '../../permissions/grants.js';
import type { Protocol } from '../spec/options.js';

/** One entry of `host.list()`. */
export interface PluginStatus {
  readonly name: string;
  readonly version: string | undefined;
  /**
   * `idle`: stopped until its next call. `starting` and `restarting`: calls wait. `running`: at least one process
   * is up. `disabled`: it has crashed too often, and calls fail until it is reloaded. `sleeping`: calls fail until
   * `host.resume()`.
   */
  readonly state: 'idle' | 'starting' | 'running' | 'restarting' | 'disabled' | 'sleeping';
  readonly pids: readonly number[];
  /** The names of the contracts that it provides. Empty if it has not reported any. */
  readonly contracts: readonly string[];
  /** Its file or folder, the command or URL that it was loaded with, or `builtin:` and its name. */
  readonly path: string;
}

/** What `host.describe()` gives: the status, and what the plugin and its manifest say. */
export interface PluginDetails extends PluginStatus {
  readonly protocol: Protocol | 'builtin';
  readonly description: string | undefined;
  readonly author: string | undefined;
  readonly license: string | undefined;
  readonly metadata: Readonly<Record<string, unknown>>;
  /** Names, each with a range of versions. */
  readonly needs: Readonly<Record<string, string>>;
  /** The JSON Schema of its settings, if it has any and has run. */
  readonly settingsSchema: Readonly<Record<string, unknown>> | undefined;
  /** What its manifest asks for. */
  readonly capabilities: Capabilities;
  /** Each capability that it has not been granted, written as the grant that would allow it. */
  readonly missingGrants: readonly string[];
  readonly publishes: readonly string[];
  readonly subscribes: readonly string[];
  /** How many events it has lost since it was loaded. */
  readonly droppedEvents: number;
}
