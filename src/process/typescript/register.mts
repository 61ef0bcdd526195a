// `node --import` loads this file before a plugin that is TypeScript.
import module from 'node:module';

const { registerHooks } = module as { registerHooks?: (hooks: object) => void };
process.setSourceMapsEnabled(true);
if (registerHooks) registerHooks(await import('./hooks.mjs'));
else module.register('./hooks.mjs', import.meta.url);
