import { serve } from '@outrigger/sdk';
import { plugin } from './plugin.js';

await serve(plugin);
