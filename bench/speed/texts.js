// Through a Buffer, so that V8 holds each as one flat string.
const TEXTS = Array.from({ length: 1024 }, (_, n) => Buffer.from(String(n).padStart(64, 'x')).toString());

/**
 * The 64 bytes of call or item number `n`. Neighbours differ, so a reply that goes astray is noticed.
 * @param {number} n
 */
export function text(n) {
  return /** @type {string} */ (TEXTS[n % TEXTS.length]);
}
