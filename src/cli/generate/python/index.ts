import type { Language } from '../language.js';

export const python: Language = {
  generate() {
    throw new Error('not written yet');
  },
  scaffold() {
    throw new Error('not written yet');
  },
};
