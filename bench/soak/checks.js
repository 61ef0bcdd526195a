import { Tally } from '../tally.js';

const CHECKS = {
  settles: 'every call, every reload and the closing of the host settles',
  answers: "each call gets its own answer, whole and in order, and never another's",
  errors: 'a call fails only by a crash, or by its own cancellation, deadline or handler; no reload fails',
  once: 'no call that is not idempotent runs twice, and each that was answered has run',
  recovery: 'each killed or frozen process is replaced',
  processes: 'the processes come back to where they began',
  descriptors: 'the open descriptors, sockets among them, come back to where they began',
  files: 'the socket files and temporary files come back to where they began',
  heap: "the host's heap comes back to where it began",
  coverage: 'every method was answered, calls were crashed, cancelled and timed out, and the logger failed',
};

/** @typedef {keyof typeof CHECKS} Check */

export const CHECK_NAMES = /** @type {Check[]} */ (Object.keys(CHECKS));

const MAX_EXAMPLES = 3;

/** What has gone wrong, by check. */
export class Findings {
  #counts = new Tally();
  /** @type {{ check: Check, detail: string }[]} */
  #examples = [];

  /** @type {(check: Check, detail: string) => void} */
  add(check, detail) {
    this.#counts.add(check);
    if (this.#counts.of(check) <= MAX_EXAMPLES) this.#examples.push({ check, detail });
  }

  get clean() {
    return this.#counts.total === 0;
  }

  print() {
    for (const name of CHECK_NAMES) {
      const count = this.#counts.of(name);
      console.log(count === 0 ? `ok     ${name}: ${CHECKS[name]}` : `BROKEN ${name}: ${CHECKS[name]} (${count} found)`);
      for (const { check, detail } of this.#examples) if (check === name) console.log(`         ${detail}`);
    }
  }
}
