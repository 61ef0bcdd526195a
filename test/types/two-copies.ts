// The host has its own copy of the SDK. What is made with one must fit wherever the other is expected.
// In this checkout the two are one, so the packaging test compiles this again between the installed tarballs.
import * as host from '@outrigger/host';
import * as sdk from '@outrigger/sdk';
import { testPlugin } from '@outrigger/sdk/testing';
import { z } from 'zod';

const Kv = sdk.defineContract('example.Kv', { get: host.unary(z.string(), z.int()) });
const Seen = sdk.defineTopic('seen', z.int());
const handlers: sdk.Handlers<typeof Kv> = { get: (key) => key.length };
const middleware: sdk.Middleware = (_call, next) => next();
const ofSdk: sdk.PluginDefinition = { name: 'a', start: (ctx) => ctx.host(Kv).get('a') };
const ofHost: host.PluginDefinition = {
  name: 'b',
  provides: [
    sdk.implement(Kv, handlers),
    host.implement(Kv, handlers),
    host.implement(Kv, { get: (key) => key.length }, { partial: true }),
    sdk.implement(Kv, {} as Partial<host.Handlers<typeof Kv>>, { partial: true }),
  ],
  subscribes: [sdk.subscribe(Seen, () => {})],
};

const app = await host.createHost({
  builtins: [ofSdk],
  services: [sdk.implement(Kv, handlers)],
  middleware: [middleware],
});
app.get('a', Kv) satisfies sdk.Client<typeof Kv>;
app.wrap(Kv, handlers);
app.publish(Seen, 1);
await sdk.serve(ofHost);
await testPlugin(ofHost, { services: [host.implement(Kv, handlers)] });
