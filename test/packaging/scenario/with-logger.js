import { writeFileSync } from 'node:fs';
import winston from 'winston';
import { runScenario, startHost } from './scenario.js';

async function main() {
  const logger =
    process.argv[2] === 'console' ? console : winston.createLogger({ transports: [new winston.transports.Console()] });
  const host = await startHost({}, { logger });
  const report = await runScenario(host);
  // winston reports a failing transport like this. Without a listener, it would end the process.
  logger.transports?.[0].emit('error', new Error('the disk is full'));
  await host.close();
  writeFileSync('report.json', JSON.stringify(report));
}

void main();
