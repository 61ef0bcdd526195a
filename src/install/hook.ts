import { hasCode, type Implementation, quote } from '#core';
import { startInstance } from '../host/load/start.js';
import type { HostConfig } from '../host/spec/host-config.js';
import { resolveSpec } from '../host/spec/plugin-spec.js';
import { configure, offerServices } from '../instance/hooks.js';
import type { Instance } from '../instance/instance.js';
import { AWAITING_SERVICES, activate } from '../instance/start/activate.js';
import { StartDeadline } from '../instance/start/deadline.js';
import type { Values } from '../settings/schema.js';
import { StateStore } from '../state/store.js';
import { deniedStateService, stateAccess, warnOnFirstUse } from './hook-state.js';
import type { LinksOf } from './place.js';

export interface HookRun {
  /** The host config, with its `configEntries` removed. */
  readonly config: HostConfig;
  /** The entries of the host config file. They only decide whose state a hook gets, and which warnings are logged. */
  readonly configEntries: HostConfig['configEntries'];
  readonly settings: Values | undefined;
  readonly hookTimeoutMs: number;
  readonly signal: AbortSignal;
}

/** Starts the plugin at `path`, runs one hook, and resolves when the plugin has stopped. */
export async function runHook(
  path: string,
  hook: 'install' | 'uninstall',
  linksOf: LinksOf,
  run: HookRun,
): Promise<{ name: string; version: string | undefined }> {
  const { config, settings, hookTimeoutMs, signal } = run;
  const spec = await resolveSpec({ path }, config);
  const { name = spec.fallbackName } = spec.options;
  // Plugins of other protocols have no hooks, and the program or service behind them need not exist yet.
  if (spec.protocol !== 'grpc') return { name, version: spec.about.version };
  const instance = await startInstance(spec, { signal }, { offersOwnServices: config.stateDir !== undefined });
  const { info } = instance;
  await using state = await stateFor(instance, linksOf, run);
  using deadline = new StartDeadline({ startTimeoutMs: hookTimeoutMs, signal }, AWAITING_SERVICES, 'hookTimeoutMs');
  await activate(instance, deadline, {
    offerServices: () => offerServices(instance, state ? [state.service] : [], deadline.signal),
    async configure() {
      try {
        await configure(instance, info.settings.check({ values: settings ?? {} }), { signal: deadline.signal });
      } catch (error) {
        // Missing settings are an error only if some were given. A plugin is often installed before it is configured.
        if (settings || !hasCode(error, 'INVALID_CONFIG')) throw error;
      }
    },
    hook,
  });
  await instance.close();
  return { name: info.name, version: spec.about.version ?? info.version };
}

async function stateFor(
  { info }: Instance,
  linksOf: LinksOf,
  { config: { stateDir, dirs, shared }, configEntries }: HookRun,
): Promise<({ service: Implementation } & AsyncDisposable) | undefined> {
  if (!stateDir || !info.described) return undefined;
  const links = await linksOf(info.name);
  const access = await stateAccess(info.name, links, { configEntries, dirs });
  if (access.pinnedBy) {
    return { service: deniedStateService(access.pinnedBy, links.at(-1)), [Symbol.asyncDispose]: async () => {} };
  }
  if (access.name !== info.name) {
    const message = `The hook gets the state of ${quote(access.name)}, because that entry runs the package.`;
    shared.logger.info({ plugin: info.name }, message);
  }
  const store = new StateStore(stateDir, access.name);
  const warn = (message: string): void => shared.logger.warn({ plugin: info.name }, message);
  return { service: warnOnFirstUse(store.newService(), access, warn), [Symbol.asyncDispose]: () => store.close() };
}
