// `node --import` loads this file before a plugin that is TypeScript.
import module from 'node:module';

const { registerHooks } = module as { registerHooks?: (hooks: object) => void };
process.setSourceMapsEnabled(true);
if (registerHooks) {
  registerHooks(await import('./hooks.mjs'));
} else {
  module.register('./hooks.mjs', import.meta.url);
  // Those hooks do not see `require`. The compiler is loaded here too only if a file needs it.
  const require = module.createRequire(import.meta.url);
  const load = (target: object, path: string): void => {
    const { toJavaScript } = require('./hooks.mjs') as typeof import('./hooks.mjs');
    (target as { _compile(source: string, path: string): void })._compile(toJavaScript(path).source, path);
  };
  Object.assign(require.extensions, { '.ts': load, '.cts': load });
}
