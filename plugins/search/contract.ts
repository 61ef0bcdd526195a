import { isAbsolute } from 'node:path';
import { defineContract, serverStream } from '@outrigger/sdk';
import { z } from 'zod';

export const Search = defineContract('example.Search', {
  /** Each line that matches, in the text files below a directory. Hidden files and `node_modules` are left out. */
  find: serverStream(
    z.object({
      // A plugin has a working directory of its own, so a relative path would not mean what the caller means.
      dir: z.string().refine(isAbsolute, 'must be an absolute path'),
      pattern: z.string().min(1),
      regex: z.boolean().default(false),
      ignoreCase: z.boolean().default(false),
    }),
    z.object({ file: z.string(), line: z.int(), text: z.string() }),
    { idempotent: true },
  ),
});
