import type { Implementation, Quota } from '#core';
import { commandsService } from './commands/service.js';
import { denial, listGrant } from './denial.js';
import { filesService } from './files/service.js';
import type { Capabilities, GuardedService } from './grants.js';
import { httpService } from './http/service.js';

/** Each service instance counts its own calls against the limits, so create one for each process of a plugin. */
export const guardedServices: Record<GuardedService, (grants: Capabilities, quota?: Quota) => Implementation> = {
  files: filesService,
  http: (grants, quota) => httpService(grants, { quota }),
  commands: commandsService,
};

interface Permissions {
  services?: readonly (Implementation | GuardedService)[] | undefined;
  grants?: Capabilities | undefined;
  sandbox?: unknown;
}

/** A plugin with neither grants nor a sandbox may call all of the application's own services, and all of its needs. */
export function isTrusted({ grants, sandbox }: Permissions): boolean {
  return !grants && !sandbox;
}

export function mayUse(contract: string, options: Permissions): boolean {
  return isTrusted(options) || Boolean(options.grants?.services?.includes(contract));
}

/** The host services that one process of a plugin is offered. */
export function servicesFor(options: Permissions, quota?: Quota): Implementation[] {
  return [...new Set(options.services)].map((service) => {
    if (typeof service === 'string') return guardedServices[service](options.grants ?? {}, quota);
    return mayUse(service.contract.name, options) ? service : denyAllCalls(service);
  });
}

function denyAllCalls({ contract, '~routes': routes }: Implementation): Implementation {
  return {
    contract,
    '~routes': routes.map(({ method }) => ({
      method,
      handler(_input, { log }) {
        throw denial(log, `call ${contract.name}`, listGrant('services', contract.name));
      },
    })),
  };
}
