import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { ROOT } from './files.js';
import { capturedLog, fromSource, launched } from './hosting.js';

const CORE_URL = pathToFileURL(join(ROOT, 'sdk/dist/core/index.js')).href;

/** Calls a host service's handlers in this process, with inputs as they come off the wire. */
export function direct(service) {
  const { logger: log, records } = capturedLog();
  const methods = service['~routes'].map(({ method, handler }) => [
    method.name,
    async (input, signal = new AbortController().signal) =>
      handler(method.input.decode(method.input.encode(input)), { log, signal }),
  ]);
  return { ...Object.fromEntries(methods), records };
}

/** A real plugin that makes the calls it is given to one of the host's services, such as `Files`. */
export async function throughPlugin(name, service) {
  const { logger, records } = capturedLog();
  const body = `import { wire } from ${JSON.stringify(CORE_URL)};
const contract = wire.${name};
const relay = ({ name }) => [name, (input, ctx) => ctx.host(contract)[name](input)];
await serve({ name: 'guest', provides: [sdk.implement(contract, Object.fromEntries(contract['~methods'].map(relay)))] });`;
  const plugin = await launched({ ...fromSource(body), logger, services: [service] });
  return { plugin, client: plugin.dispense(service.contract), records };
}
