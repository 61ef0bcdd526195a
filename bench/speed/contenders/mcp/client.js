// Settings: the stdio transport, and one tool with a zod input schema. It has no output schema, which would add a
// second validation to each call. The start includes `initialize`, as no call may come before that.
import { join } from 'node:path';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StdioClientTransport } from '@modelcontextprotocol/sdk/client/stdio.js';

/** @type {import('../../jobs.js').Open} */
export async function open(nodeFlags) {
  const args = [...nodeFlags, join(import.meta.dirname, 'server.js')];
  // The whole environment, as every other plugin gets: some variables change how long Node takes to start.
  const env = /** @type {Record<string, string>} */ (process.env);
  const transport = new StdioClientTransport({ command: process.execPath, args, env });
  const client = new Client({ name: 'bench', version: '1.0.0' });
  await client.connect(transport);
  return {
    pid: transport.pid,
    close: () => client.close(),
    async call(text) {
      const { content } = await client.callTool({ name: 'echo', arguments: { text } });
      return /** @type {{ text: string }[]} */ (content)[0]?.text;
    },
  };
}
