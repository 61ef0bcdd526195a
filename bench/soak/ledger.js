import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

/** The ids of the calls that are not idempotent. They are kept in files, where they outlive a kill and take no heap. */
export class Ledger {
  #answersFile;

  /** @param {string} dir */
  constructor(dir) {
    /** The plugins write this one. */
    this.runsFile = join(dir, 'runs');
    this.#answersFile = join(dir, 'answers');
    for (const file of [this.runsFile, this.#answersFile]) writeFileSync(file, '');
  }

  /** @param {string} id */
  answered(id) {
    appendFileSync(this.#answersFile, `${id}\n`);
  }

  /**
   * Returns the number of runs.
   * @param {import('./checks.js').Findings} findings
   */
  audit(findings) {
    const ran = new Set();
    for (const id of idsIn(this.runsFile)) {
      if (ran.has(id)) findings.add('once', `${id} ran again`);
      ran.add(id);
    }
    for (const id of idsIn(this.#answersFile))
      if (!ran.has(id)) findings.add('once', `${id} was answered, but never ran`);
    return ran.size;
  }
}

/** @param {string} file */
function idsIn(file) {
  return readFileSync(file, 'utf8').split('\n').slice(0, -1);
}
