// Compiled, never run.
import { createHost, defineContract, implement, launch, type PluginProcess, unary } from '@outrigger/host';
import { expectTypeOf } from 'vitest';
import { z } from 'zod';

const Backend = defineContract('example.Backend', { setup: unary(z.int(), z.boolean()) });

async function prepare(plugin: PluginProcess): Promise<void> {
  const { id } = await plugin.broker.offer(implement(Backend, { setup: () => true }));
  expectTypeOf(await plugin.dispense(Backend).setup(id, { signal: plugin.signal })).toEqualTypeOf<boolean>();
  expectTypeOf(plugin.pid).toEqualTypeOf<number | undefined>();
  expectTypeOf(plugin.info.protocolVersion).toEqualTypeOf<number | undefined>();
  // @ts-expect-error the host owns the process
  await plugin.close();
}

const host = await createHost({
  plugins: { a: { path: 'a', prepare }, b: { prepare: (plugin) => plugin.dispense().execute('hello') } },
});
await host.load({ path: 'c', prepare });
// @ts-expect-error an option of one plugin
await createHost({ prepare });
// @ts-expect-error nothing restarts a launched plugin
await launch({ command: 'a', prepare });
