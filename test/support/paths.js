import { connect, createHost, implement, launch } from '@outrigger/host';
import { afterAll, beforeAll, describe } from 'vitest';
import { Lab } from '../fixtures/contracts.js';
import { labHandlers } from '../fixtures/lab-handlers.js';
import { fromFixture } from './hosting.js';

const relayed = () => ({ ...fromFixture('relay.js'), services: [implement(Lab, labHandlers())] });

/** Reached as a target that could be several replicas, so that every call is grpc-js's own. */
async function balanced(options) {
  const started = await launch({
    ...fromFixture('lab.js'),
    ...options,
    env: { LAB_LISTEN: '127.0.0.1:0' },
    autoMtls: false,
  });
  const detached = await started.detach();
  const owner = await connect(detached);
  const plugin = await connect(`ipv4:${detached.address}`, options);
  return { dispense: plugin.dispense, close: () => plugin.close().then(owner.close) };
}

async function builtin(options) {
  const host = await createHost({ ...options, builtins: [{ name: 'lab', provides: [implement(Lab, labHandlers())] }] });
  return { dispense: (...contract) => host.get('lab', ...contract), close: () => host.close() };
}

const PATHS = {
  'in batches': (options) => launch({ ...fromFixture('lab.js'), ...options }),
  'as ordinary gRPC': (options) => launch({ ...fromFixture('lab.js'), ...options, pipeline: false }),
  'back to the host in batches': (options) => launch({ ...relayed(), ...options }),
  'back to the host as ordinary gRPC': (options) => launch({ ...relayed(), ...options, pipeline: false }),
  'to a gRPC target': balanced,
  'to a built-in': builtin,
};

/** Declares the same tests for each way that a call can take. `path.lab` is the client, once the tests run. */
export function onEveryPath(declare, options = {}) {
  describe.each(Object.keys(PATHS))('%s', (name) => {
    const path = { isLocalSocket: ![builtin, balanced].includes(PATHS[name]) };
    beforeAll(async () => {
      path.plugin = await PATHS[name](options);
      path.lab = path.plugin.dispense(Lab);
    });
    afterAll(() => path.plugin.close());
    declare(path);
  });
}
