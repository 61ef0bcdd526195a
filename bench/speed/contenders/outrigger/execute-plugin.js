import { serve } from '@outrigger/sdk';

await serve({ name: 'echo', execute: (input) => input });
