import { needsOf, PluginError, quote, wire } from '#core';
import { provides } from '../../instance/info.js';
import type { Instance } from '../../instance/instance.js';
import { verifyPlugin } from '../../instance/start/guarded-spawn.js';
import { listGrant } from '../../permissions/denial.js';
import { missingGrants } from '../../permissions/missing.js';
import { mayUse } from '../../permissions/services.js';
import { policyOf } from '../../supervisor/options.js';
import { type Launcher, Pool } from '../../supervisor/pool.js';
import type { HostConfig } from '../spec/host-config.js';
import { type PluginSource, type PluginSpec, resolveSpec } from '../spec/source.js';
import type { Needs } from './dependencies.js';
import type { LoadedPlugin } from './loaded-plugin.js';
import type { Starter } from './starter.js';

/** The options that do not bear on how a process is started. */
const LATE_OPTIONS = ['settings', 'priority', 'maxQueuedEvents'];

export interface Named {
  readonly name: string;
  readonly spec: PluginSpec;
  readonly launcher: Launcher;
  /** The processes that were started to learn the name. */
  readonly pool?: Pool;
}

/** Takes a source as far as a name and a launcher. */
export class Loader {
  constructor(
    private readonly config: HostConfig,
    private readonly starter: Starter,
    private readonly needs: Needs,
    private readonly entryOf: (name: string) => LoadedPlugin,
  ) {}

  /** `assertFree` throws if the name is taken. If this fails, no process is left. */
  async name(source: PluginSource, signal: AbortSignal, assertFree: (name: string) => void): Promise<Named> {
    const spec = await resolveSpec(source, this.config);
    const launcher = this.recipeFor(spec);
    const given = spec.options.name;
    if (given !== undefined) assertFree(given);
    // Even one that is lazy, or has to wait for others, must start now if only it knows its name.
    const waits = launcher.policy.lazy || needsOf(spec.options.needs).length > 0;
    if (given !== undefined && waits) {
      // The manifest has been read now, so it is now that it has to be the right one.
      if (source.path) await verifyPlugin({ ...spec.options, signal });
      return { name: given, spec, launcher };
    }
    const pool = await Pool.start(launcher, signal);
    const { name } = pool.info;
    if (spec.configEntry || !this.config.configEntries.has(name)) return { name, spec, launcher, pool };
    // Only now can its listing be found.
    const listed = await resolveSpec(source, this.config, name).catch(async (error) => {
      await pool.close();
      throw error;
    });
    const named = { name, spec: listed, launcher: this.recipeFor(listed) };
    if (Object.keys(listed.configEntry?.options ?? {}).every((key) => LATE_OPTIONS.includes(key)))
      return { ...named, pool };
    await pool.close();
    return named;
  }

  async reread(plugin: LoadedPlugin): Promise<{ spec: PluginSpec; launcher: Launcher }> {
    if (plugin.source.builtin) {
      const message = `Plugin ${quote(plugin.name)} is a built-in, so there is no other version to load.`;
      throw new PluginError('UNIMPLEMENTED', message, { plugin: plugin.name });
    }
    const spec = await resolveSpec(plugin.source, this.config, plugin.name);
    plugin.checkName(spec.options.name);
    if (spec.options.lazy && plugin.source.path) await verifyPlugin(spec.options);
    return { spec, launcher: this.recipeFor(spec) };
  }

  recipeFor(spec: PluginSpec): Launcher {
    const planned = needsOf(spec.options.needs);
    const missing = missingGrants(spec.about.capabilities ?? {}, spec.options.grants ?? {});
    if (missing.length > 0) {
      const plugin = spec.options.name ?? spec.fallbackName;
      this.config.shared.logger.warn(
        { plugin },
        `The plugin asks for what it has not been granted: ${missing.join('; ')}`,
      );
    }
    return {
      policy: policyOf(spec.options),
      start: async (signal, name) => {
        if (name !== undefined) await this.needs.meet(name, planned, signal);
        return this.starter.start(spec, signal, name);
      },
      activate: async (instance, signal) => {
        const { name, needs } = instance.info;
        let plugin: LoadedPlugin;
        try {
          assertKeepsItsWord(spec, instance);
          assertMayUseEvents(spec, instance);
          await this.needs.meet(name, [...planned, ...needs], signal);
          plugin = this.entryOf(name);
        } catch (error) {
          await instance.discard();
          throw error;
        }
        await plugin.tuning.activate(instance, signal);
      },
    };
  }
}

function assertKeepsItsWord({ options }: PluginSpec, { info }: Instance): void {
  const missing = (options.provides ?? []).filter((contract) => !provides(info, contract));
  if (missing.length === 0) return;
  const message = `Plugin ${quote(info.name)} is said to provide ${missing.join(', ')}, and provides only ${info.contracts.join(', ')}. Mend its manifest.`;
  throw new PluginError('INVALID_MANIFEST', message, { plugin: info.name });
}

/** The events are a host service like any other, and a subscriber could read all that the application publishes. */
function assertMayUseEvents({ options }: PluginSpec, { info }: Instance): void {
  const topics = [...info.publishes, ...info.subscribes, ...(options.subscribes ?? [])];
  if (topics.length === 0 || mayUse(wire.Events.name, options)) return;
  const message = `Plugin ${quote(info.name)} may not use events. To allow it, grant ${listGrant('services', wire.Events.name)}`;
  throw new PluginError('PERMISSION_DENIED', message, { plugin: info.name });
}
