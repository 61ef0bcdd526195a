import { implement, launch } from '@outrigger/host';
import { afterAll, beforeAll, describe } from 'vitest';
import { Lab } from '../fixtures/contracts.js';
import { labHandlers } from '../fixtures/lab-handlers.js';
import { fromFixture } from './hosting.js';

const relayed = () => ({ ...fromFixture('relay.js'), services: [implement(Lab, labHandlers())] });

const PATHS = {
  'through the pipeline': () => fromFixture('lab.js'),
  'as ordinary gRPC': () => ({ ...fromFixture('lab.js'), pipeline: false }),
  'back to the host through the pipeline': relayed,
  'back to the host as ordinary gRPC': () => ({ ...relayed(), pipeline: false }),
};

/** Declares the same tests for each way that a call can take. `path.lab` is the client, once the tests run. */
export function onEveryPath(declare, options = {}) {
  describe.each(Object.keys(PATHS))('%s', (name) => {
    const path = {};
    beforeAll(async () => {
      path.plugin = await launch({ ...PATHS[name](), ...options });
      path.lab = path.plugin.dispense(Lab);
    });
    afterAll(() => path.plugin.close());
    declare(path);
  });
}
