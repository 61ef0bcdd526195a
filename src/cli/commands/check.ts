import { checkPlugin, type NamedCheckResult } from '../check/check.js';
import { interruption } from '../interruption.js';
import { servicesOf } from '../services.js';
import { type HostFlags, pathOf, sharedOptions } from '../target.js';
import { indent, out } from '../terminal.js';

const STYLES = { pass: 'green', fail: 'red', 'not offered': 'yellow' } as const;
const MARGIN = ' '.repeat(24);

/** Returns false if any check failed. `not offered` is not a failure. */
export async function check(plugin: string, flags: HostFlags): Promise<boolean> {
  const { handshake } = sharedOptions(flags);
  const target = {
    path: await pathOf(plugin, flags),
    handshake,
    settings: flags.set,
    services: await servicesOf(flags),
  };
  const results = await checkPlugin(target, flags.json ? () => {} : print, interruption);
  const passed = results.every(({ outcome }) => outcome !== 'fail');
  if (flags.json) out.json({ passed, results });
  return passed;
}

function print({ check: name, outcome, detail, remedy }: NamedCheckResult): void {
  out.line([STYLES[outcome], outcome.padEnd(13)], name.padEnd(11), indent(detail, MARGIN).trimStart());
  if (remedy) out.line(['dim', indent(`Remedy: ${remedy}`, MARGIN)]);
}
