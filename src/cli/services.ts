import { isImplementation, quote } from '#core';
import { type Implementation, PluginError } from '../index.js';
import { exportsOf } from './generate/module.js';

/** The host services that the module of `--services` exports. Undefined without that flag. */
export async function servicesOf({ services: path }: { services?: string }): Promise<Implementation[] | undefined> {
  if (path === undefined) return undefined;
  const services = new Set((await exportsOf(path)).map(([, value]) => value).filter(isImplementation));
  if (services.size > 0) return [...services];
  throw new PluginError('NOT_FOUND', `${quote(path)} exports no result of implement(), so it has no host service.`);
}
