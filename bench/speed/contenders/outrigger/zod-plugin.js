import { serveEcho } from './serving.js';
import { Echo } from './zod-contract.js';

await serveEcho(Echo);
