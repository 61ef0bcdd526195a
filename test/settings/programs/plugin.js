// A plugin as one in another language would be: it has no SDK, and relies on the host to check its settings and to fill
// in their defaults. Its argument is its settings schema. It prints the latest Configure, and answers Execute with it.
import { join } from 'node:path';
import grpc from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';

const protos = ['plugin', 'lifecycle'].map(
  (name) => `${import.meta.dirname}/../../../proto/outrigger/v1/${name}.proto`,
);
const { Plugin, Lifecycle } = grpc.loadPackageDefinition(loadSync(protos, { arrays: true })).outrigger.v1;
let latest = '';

const server = new grpc.Server();
server.addService(Plugin.service, {
  describe: (_call, reply) => reply(null, { name: 'p', settingsSchema: process.argv[2] }),
  execute: (_call, reply) => reply(null, { output: latest }),
});
server.addService(Lifecycle.service, {
  configure({ request }, reply) {
    latest = JSON.stringify({ settings: JSON.parse(request.settingsJson), defaulted: request.defaulted });
    console.error(`configured with ${latest}`);
    reply(null, {});
  },
});
const socket = join(process.env.PLUGIN_UNIX_SOCKET_DIR, `p${process.pid}`);
server.bindAsync(`unix:${socket}`, grpc.ServerCredentials.createInsecure(), () => {
  console.log(`1|1|unix|${socket}|grpc`);
});
