// Loads plugins/, lists them and calls each. `npm start` runs this.
import { join } from 'node:path';
import { createHost, PluginError } from '@outrigger/host';
import { Search } from '../plugins/search/contract.js';

const dir = join(import.meta.dirname, '..', 'plugins');
await using host = await createHost({ dirs: [dir] });
if (host.problems.length > 0) process.exitCode = 1;

for (const { name, version, pids, contracts } of host.list()) {
  console.log(`${name} ${version}: process ${pids.join(', ')}, provides ${contracts.join(', ')}`);
}

console.log('\nGreeter("World"):', await host.get('Greeter').execute('World'));
console.log('Multiplier("7"):', await host.get('Multiplier').execute('7'));
try {
  await host.get('Multiplier').execute('7x');
} catch (error) {
  if (!(error instanceof PluginError)) throw error;
  console.log(`Multiplier("7x"): ${error.code}: ${error.message}`);
}

console.log('Search("command:"):');
for await (const { file, line, text } of host.get('Search', Search).find({ dir, pattern: 'command:' })) {
  console.log(`  ${file}:${line}: ${text}`);
}
