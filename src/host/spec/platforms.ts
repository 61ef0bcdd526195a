import { z } from 'zod';
import { commandSchema } from './shared-keys.js';

const SYSTEMS = ['aix', 'android', 'darwin', 'freebsd', 'linux', 'netbsd', 'openbsd', 'sunos', 'win32'];
const PROCESSORS = ['arm', 'arm64', 'ia32', 'loong64', 'mips', 'mipsel', 'ppc64', 'riscv64', 's390x', 'x64'];
/** A misspelt name would only show on that platform, so it is refused on all of them. */
const PLATFORM = new RegExp(`^(${SYSTEMS.join('|')})(-(${PROCESSORS.join('|')}))?$`);
const PLATFORM_RULE = "must be Node's name of a platform, such as linux-x64, darwin-arm64 or win32";

export const THIS_PLATFORM = `${process.platform}-${process.arch}`;

export function platformsSchema(folder: string) {
  return z.record(z.string().regex(PLATFORM, PLATFORM_RULE), z.strictObject({ command: commandSchema(folder) }));
}

/** An entry for the system and the processor comes before an entry for the system alone. */
export function forThisPlatform<Entry>(platforms: Readonly<Record<string, Entry>> = {}): Entry | undefined {
  return platforms[THIS_PLATFORM] ?? platforms[process.platform];
}
