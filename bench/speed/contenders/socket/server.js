import { createServer } from 'node:net';
import { framed } from './frames.js';

const server = createServer((socket) => {
  const send = framed(socket, (body) => send(body));
});
server.listen(process.argv[2], () => {
  process.stdout.write('listening\n');
  process.stdin.on('end', () => process.exit()).resume();
});
