import { parseArgs } from 'node:util';

/** A program's command line. Each reader ends the program, with the usage, on a value that it cannot take. */
export class Flags {
  #usage;
  /** @type {Record<string, unknown>} */
  #values = {};

  /** @param {string} usage Also declares the flags: each is a line that starts with `  --name`, and takes a value. */
  constructor(usage) {
    this.#usage = usage;
    const declared = [...usage.matchAll(/^ {2}--([\w-]+)/gm)].map(([, name]) => [name, { type: 'string' }]);
    try {
      this.#values = parseArgs({ options: { ...Object.fromEntries(declared), help: { type: 'boolean' } } }).values;
    } catch (error) {
      this.refuse(/** @type {Error} */ (error).message);
    }
    if (this.#values.help) {
      console.log(usage);
      process.exit(0);
    }
  }

  /** @param {string} name */
  text(name) {
    return /** @type {string | undefined} */ (this.#values[name]);
  }

  /** @type {(name: string, fallback: number) => number} */
  positive(name, fallback) {
    const value = Number(this.text(name) ?? fallback);
    return value > 0 && Number.isFinite(value) ? value : this.refuse(`--${name} must be a number above 0.`);
  }

  /** @type {(name: string, fallback: number) => number} */
  whole(name, fallback) {
    const value = this.positive(name, fallback);
    return Number.isSafeInteger(value) ? value : this.refuse(`--${name} must be a whole number.`);
  }

  /**
   * Those of `known` that a comma-separated list names, in the order of `known`.
   * @template {string} Name
   * @param {string} name
   * @param {readonly Name[]} known
   */
  someOf(name, known, fallback = known) {
    /** @type {readonly string[]} */
    const given = this.text(name)?.split(',') ?? fallback;
    const unknown = given.find((word) => !known.some((each) => each === word));
    if (unknown !== undefined) this.refuse(`--${name} has no "${unknown}".`);
    return known.filter((each) => given.includes(each));
  }

  /** @type {(message: string) => never} */
  refuse(message) {
    console.error(`${message}\n\n${this.#usage}`);
    process.exit(2);
  }
}
