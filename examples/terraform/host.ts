// Reads the schema of a Terraform provider, and calls its function slugify.
import { launch, loadContract } from '@outrigger/host';
import { readString } from './msgpack.js';

/** The part of tfplugin6.Provider that is used here. */
interface ProviderShape {
  getProviderSchema: {
    kind: 'unary';
    input: object;
    output: { functions: Record<string, { summary: string; parameters: { name: string; type: Uint8Array }[] }> };
  };
  callFunction: {
    kind: 'unary';
    input: { name: string; arguments: { json: Uint8Array }[] };
    output: { result: { msgpack: Uint8Array } | null; error: { text: string } | null };
  };
}

const [command, proto, title] = process.argv.slice(2);
if (command === undefined || proto === undefined || title === undefined) {
  console.error('Usage: node host.js <provider> <tfplugin6.proto> <title>');
  process.exit(2);
}

const Provider = loadContract<ProviderShape>(proto, 'tfplugin6.Provider');
await using plugin = await launch({
  command,
  autoMtls: true,
  // Every Terraform provider expects this cookie, which is no secret.
  handshake: {
    cookieKey: 'TF_PLUGIN_MAGIC_COOKIE',
    cookieValue: 'd602bf8f470bc67ca7faa0386276bbdd4330efaf76d1a219cb4d6991ca9872b2',
    protocolVersion: 6,
  },
});
const provider = plugin.dispense(Provider);

const { functions } = await provider.getProviderSchema({});
for (const [name, { parameters, summary }] of Object.entries(functions)) {
  const declared = parameters.map(({ name, type }) => `${name}: ${JSON.parse(new TextDecoder().decode(type))}`);
  console.log(`${name}(${declared.join(', ')}): ${summary}`);
}

// A provider takes values as JSON or MessagePack, and answers in MessagePack.
const argument = { json: Buffer.from(JSON.stringify(title)) };
const { result, error } = await provider.callFunction({ name: 'slugify', arguments: [argument] });
if (result && !error) {
  console.log(readString(result.msgpack));
} else {
  console.error(`slugify failed: ${error?.text}`);
  process.exitCode = 1;
}
