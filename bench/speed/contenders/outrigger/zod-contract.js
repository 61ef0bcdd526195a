import { defineContract, serverStream, unary } from '@outrigger/sdk';
import { z } from 'zod';

const Text = z.object({ value: z.string() });
const Blob = z.object({ value: z.instanceof(Uint8Array) });

/** echo.proto in zod. */
export const Echo = defineContract('bench.Echo', {
  call: unary(Text, Text),
  bytes: unary(Blob, Blob),
  stream: serverStream(z.object({ value: z.int() }), Text),
});
