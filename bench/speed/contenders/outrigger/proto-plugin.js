import { Echo } from './proto-contract.js';
import { serveEcho } from './serving.js';

await serveEcho(Echo);
