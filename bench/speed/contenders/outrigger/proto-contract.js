import { loadContract } from '@outrigger/sdk';

/** @type {typeof import('./zod-contract.js').Echo} */
export const Echo = loadContract(new URL('../../echo.proto', import.meta.url), 'bench.Echo');
