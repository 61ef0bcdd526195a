import { expect, test } from 'vitest';
import { pluginEnvironment } from '../../../dist/instance/start/environment.js';

const hostEnv = { A: 'host', B: 'host', C: 'host' };

test("the plugin's variables win over the host's, which it gets all, none or some of", () => {
  const of = (options) => pluginEnvironment(options, {}, hostEnv);
  expect(of({ env: { A: 'own', C: undefined } })).toEqual({ ...of({ inheritEnv: false }), A: 'own', B: 'host' });
  expect(of({ inheritEnv: ['B', 'D'] })).toEqual({ ...of({ inheritEnv: false }), B: 'host' });
  expect(of({ inheritEnv: false })).toEqual({
    OUTRIGGER_PLUGIN: 'outrigger',
    OUTRIGGER_MAX_MESSAGE_BYTES: '67108864',
    PLUGIN_PROTOCOL_VERSIONS: '1',
  });
});

test('a host that is a plugin passes none of its own PLUGIN_ values down', () => {
  const own = {
    PLUGIN_PROTOCOL_VERSIONS: '7',
    PLUGIN_CLIENT_CERT: 'c',
    PLUGIN_MULTIPLEX_GRPC: 'true',
    PLUGIN_NEW: 'x',
  };
  expect(pluginEnvironment({}, {}, own)).toEqual(pluginEnvironment({}, {}, {}));
});
