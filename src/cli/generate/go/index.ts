import type { Language } from '../language.js';
import { generatePackage } from './package.js';
import { scaffoldPlugin } from './scaffold.js';

export const go: Language = { generate: generatePackage, scaffold: scaffoldPlugin };
