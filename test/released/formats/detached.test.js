import { describe, expect, test } from 'vitest';
import { runNode, untilGone } from '../../support/processes.js';
import { RELEASES, TODAY } from '../support/builds.js';
import { hostSide, killAfterTest, probeOn, programsOn } from '../support/sides.js';

describe.each(RELEASES)('a plugin that a host of $name has detached', (release) => {
  test.each([
    ['a socket', {}],
    ['a socket with TLS', { autoMtls: true }],
    ['TCP with TLS', { env: { PROBE_NETWORK: 'tcp' } }],
  ])('is taken over, called and stopped today, on %s', async (_way, transport) => {
    const options = { ...probeOn(release), ...transport, name: 'renamed', settings: { greeting: 'Ahoy' } };
    const host = runNode(['detaching-host.js', JSON.stringify(options)], { cwd: programsOn(release) });
    const { exitCode, stdout, stderr } = await host.done;
    expect(exitCode, stderr).toBe(0);
    const detached = JSON.parse(stdout);
    killAfterTest(detached);

    const { connect, calls, Relay } = hostSide(TODAY);
    const plugin = await connect(detached, { services: [calls()] });
    expect(plugin).toMatchObject({ pid: detached.pid, info: { name: 'renamed', protocolVersion: 1 } });
    expect(await plugin.dispense().execute('World')).toBe('Ahoy, World!');
    expect(await plugin.dispense(Relay).echo('to the new host')).toBe('to the new host');
    await plugin.close();
    await untilGone(detached.pid);
  });
});
