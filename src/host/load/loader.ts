import { needsOf, PluginError, quote, wire } from '#core';
import { provides } from '../../instance/info.js';
import type { Instance } from '../../instance/instance.js';
import { verifyPlugin } from '../../instance/start/guarded-spawn.js';
import { listGrant } from '../../permissions/denial.js';
import { missingGrants } from '../../permissions/missing.js';
import { mayUse } from '../../permissions/services.js';
import { policyOf } from '../../supervisor/options.js';
import { Pool, type Recipe } from '../../supervisor/pool.js';
import type { Setup } from '../spec/host-config.js';
import { type Plan, readSource, type Source } from '../spec/source.js';
import type { Needs } from './dependencies.js';
import type { Entry } from './loaded-plugin.js';
import type { Starter } from './starter.js';

/** The options that do not bear on how a process is started. */
const LATE_OPTIONS = ['settings', 'priority', 'maxQueuedEvents'];

export interface Named {
  readonly name: string;
  readonly plan: Plan;
  readonly recipe: Recipe;
  /** The processes that were started to learn the name. */
  readonly pool?: Pool;
}

/** Takes a source as far as a name and a recipe. */
export class Loader {
  constructor(
    private readonly setup: Setup,
    private readonly starter: Starter,
    private readonly needs: Needs,
    private readonly entryOf: (name: string) => Entry,
  ) {}

  /** `assertFree` throws if the name is taken. If this fails, no process is left. */
  async name(source: Source, signal: AbortSignal, assertFree: (name: string) => void): Promise<Named> {
    const plan = await readSource(source, this.setup);
    const recipe = this.recipeFor(plan);
    const given = plan.options.name;
    if (given !== undefined) assertFree(given);
    // Even one that is lazy, or has to wait for others, must start now if only it knows its name.
    const waits = recipe.policy.lazy || needsOf(plan.options.needs).length > 0;
    if (given !== undefined && waits) {
      // The manifest has been read now, so it is now that it has to be the right one.
      if (source.path) await verifyPlugin({ ...plan.options, signal });
      return { name: given, plan, recipe };
    }
    const pool = await Pool.start(recipe, signal);
    const { name } = pool.info;
    if (plan.listing || !this.setup.listings.has(name)) return { name, plan, recipe, pool };
    // Only now can its listing be found.
    const listed = await readSource(source, this.setup, name).catch(async (error) => {
      await pool.close();
      throw error;
    });
    const named = { name, plan: listed, recipe: this.recipeFor(listed) };
    if (Object.keys(listed.listing?.options ?? {}).every((key) => LATE_OPTIONS.includes(key)))
      return { ...named, pool };
    await pool.close();
    return named;
  }

  async reread(entry: Entry): Promise<{ plan: Plan; recipe: Recipe }> {
    if (entry.source.builtin) {
      const message = `Plugin ${quote(entry.name)} is a built-in, so there is no other version to load.`;
      throw new PluginError('UNIMPLEMENTED', message, { plugin: entry.name });
    }
    const plan = await readSource(entry.source, this.setup, entry.name);
    entry.checkName(plan.options.name);
    if (plan.options.lazy && entry.source.path) await verifyPlugin(plan.options);
    return { plan, recipe: this.recipeFor(plan) };
  }

  recipeFor(plan: Plan): Recipe {
    const planned = needsOf(plan.options.needs);
    const missing = missingGrants(plan.about.capabilities ?? {}, plan.options.grants ?? {});
    if (missing.length > 0) {
      const plugin = plan.options.name ?? plan.fallbackName;
      this.setup.shared.logger.warn(
        { plugin },
        `The plugin asks for what it has not been granted: ${missing.join('; ')}`,
      );
    }
    return {
      policy: policyOf(plan.options),
      start: async (signal, name) => {
        if (name !== undefined) await this.needs.meet(name, planned, signal);
        return this.starter.start(plan, signal, name);
      },
      activate: async (instance, signal) => {
        const { name, needs } = instance.info;
        let entry: Entry;
        try {
          assertKeepsItsWord(plan, instance);
          assertMayUseEvents(plan, instance);
          await this.needs.meet(name, [...planned, ...needs], signal);
          entry = this.entryOf(name);
        } catch (error) {
          await instance.discard();
          throw error;
        }
        await entry.tuning.activate(instance, signal);
      },
    };
  }
}

function assertKeepsItsWord({ options }: Plan, { info }: Instance): void {
  const missing = (options.provides ?? []).filter((contract) => !provides(info, contract));
  if (missing.length === 0) return;
  const message = `Plugin ${quote(info.name)} is said to provide ${missing.join(', ')}, and provides only ${info.contracts.join(', ')}. Mend its manifest.`;
  throw new PluginError('INVALID_MANIFEST', message, { plugin: info.name });
}

/** The events are a host service like any other, and a subscriber could read all that the application publishes. */
function assertMayUseEvents({ options }: Plan, { info }: Instance): void {
  const topics = [...info.publishes, ...info.subscribes, ...(options.subscribes ?? [])];
  if (topics.length === 0 || mayUse(wire.Events.name, options)) return;
  const message = `Plugin ${quote(info.name)} may not use events. To allow it, grant ${listGrant('services', wire.Events.name)}`;
  throw new PluginError('PERMISSION_DENIED', message, { plugin: info.name });
}
