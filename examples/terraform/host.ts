// Supervises a Terraform provider: reads its schema, calls its function, and reads its data source.
import { createHost, loadContract } from '@outrigger/host';
import { readString, readStrings } from './msgpack.js';
import { checked, handshake, type ProviderShape, toInput } from './protocol.js';

const [path, proto, title] = process.argv.slice(2);
if (path === undefined || proto === undefined || title === undefined) {
  console.error('Usage: node host.js <provider> <tfplugin6.proto> <title>');
  process.exit(2);
}

const Provider = loadContract<ProviderShape>(proto, 'tfplugin6.Provider');
await using host = await createHost();
await host.load({
  name: 'text',
  path,
  handshake,
  autoMtls: true,
  // The configuration lives in the provider's process, so a process that replaces it needs the configuration too.
  async prepare(plugin) {
    const config = toInput({ site: 'https://blog.example' });
    checked(await plugin.dispense(Provider).configureProvider({ config }));
  },
});
const provider = host.get('text', Provider);

const { functions } = await provider.getProviderSchema({});
for (const [name, { parameters, summary }] of Object.entries(functions)) {
  const declared = parameters.map(({ name, type }) => `${name}: ${JSON.parse(new TextDecoder().decode(type))}`);
  console.log(`${name}(${declared.join(', ')}): ${summary}`);
}

const { result, error } = await provider.callFunction({ name: 'slugify', arguments: [toInput(title)] });
if (result && !error) {
  const slug = readString(result.msgpack);
  console.log(slug);
  const { state } = checked(await provider.readDataSource({ typeName: 'text_permalink', config: toInput({ slug }) }));
  console.log(readStrings(state.msgpack).url);
} else {
  console.error(`slugify failed: ${error?.text}`);
  process.exitCode = 1;
}
