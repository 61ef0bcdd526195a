import { writeFileSync } from 'node:fs';
import { Shop } from './contracts.js';
import { runScenario, startHost } from './scenario.js';

async function main(): Promise<void> {
  const { plugin, options, ending = 'close' } = JSON.parse(process.env.SCENARIO ?? '{}');
  const host = await startHost(plugin, options);
  const report = await runScenario(host, { hasTls: options?.autoMtls });
  if (ending !== 'kill') await host.close();
  if (ending === 'idle') {
    // Nothing closes this host. It has no services, so it must not keep the process alive.
    const idle = await startHost(plugin, { ...options, services: [] });
    report.pids.push((await idle.get('shop', Shop).whoAmI()).pid);
  }
  writeFileSync('report.json', JSON.stringify(report));
  if (ending === 'kill') process.kill(process.pid, 'SIGKILL');
}

void main();
