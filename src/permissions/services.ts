import type { Implementation } from '#core';
import { commandsService } from './commands/service.js';
import { filesService } from './files/service.js';
import type { Capabilities } from './grants.js';
import { httpService } from './http/service.js';

/** Each result counts its own calls against the limits, so make one for each process of a plugin. */
export const guardedServices: Record<'files' | 'http' | 'commands', (grants: Capabilities) => Implementation> = {
  files: filesService,
  http: (grants) => httpService(grants),
  commands: commandsService,
};
