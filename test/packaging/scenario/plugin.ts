import { serve } from '@outrigger/sdk';
import { shop } from './shop.js';

void serve(shop);
