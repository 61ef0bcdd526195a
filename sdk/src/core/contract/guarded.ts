import { didYouMean, quote } from '../text.js';
import { NO_BYTES } from '../wire/protobuf.js';
import type { Contract } from './contract.js';
import type { Codec } from './method.js';
import { Commands as WireCommands, Files as WireFiles, Http as WireHttp } from './services.gen.js';

// Optional host services. Each checks a call against the plugin's grants. Their files in proto/ describe the methods.

export const Files: typeof WireFiles = withInputChecks(WireFiles);
export const Http: typeof WireHttp = withInputChecks(WireHttp);
export const Commands: typeof WireCommands = withInputChecks(WireCommands);

/** Adds input checks, which generated codecs lack. Otherwise a typo such as `contents` would write an empty file. */
function withInputChecks<C extends Contract>(contract: C): C {
  const checked = ({ encode, decode, weigh }: Codec): Codec => ({
    decode,
    weigh,
    encode(message) {
      const empty = decode(NO_BYTES) as Record<string, unknown>;
      if (typeof message !== 'object' || message === null) throw new TypeError('expected an object');
      for (const [key, value] of Object.entries(message)) {
        if (!Object.hasOwn(empty, key)) {
          throw new TypeError(`there is no field ${quote(key)}.${didYouMean(key, Object.keys(empty))}`);
        }
        if (value !== undefined && Array.isArray(empty[key]) && !Array.isArray(value)) {
          throw new TypeError(`${key} must be an array`);
        }
      }
      return encode(message);
    },
  });
  const methods = contract['~methods'].map((method) => ({ ...method, input: checked(method.input) }));
  return { ...contract, '~methods': methods };
}
