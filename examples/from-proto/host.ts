// Loads the plugin in this folder, and calls it with the first argument.
import { createHost } from '@outrigger/host';

await using host = await createHost({ autoMtls: true });
await host.load(import.meta.dirname);
console.log(await host.get('Roman').execute(process.argv[2] ?? '1984'));
