import { createMessageConnection } from 'vscode-jsonrpc/node';

const connection = createMessageConnection(process.stdin, process.stdout);
connection.onRequest('echo', (/** @type {string} */ text) => text);
connection.listen();
