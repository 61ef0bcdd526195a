import type { MethodModel } from '../model/model.js';
import { type GoTypes, slotOf } from './go-types.js';

/** The Go signatures of one method. A single message that is void has no parameter and no result. */
export class Signature {
  readonly input: string;
  readonly output: string;
  readonly streamsInput: boolean;
  readonly streamsOutput: boolean;
  readonly takesInput: boolean;
  /** True if a handler returns a value beside its error. */
  readonly returnsOutput: boolean;

  constructor({ kind, input, output }: MethodModel, types: GoTypes) {
    this.input = types.ofSlot(slotOf(input));
    this.output = types.ofSlot(slotOf(output));
    this.streamsInput = kind === 'clientStream' || kind === 'bidiStream';
    this.streamsOutput = kind === 'serverStream' || kind === 'bidiStream';
    this.takesInput = this.streamsInput || input.type.kind !== 'void';
    this.returnsOutput = !this.streamsOutput && output.type.kind !== 'void';
  }

  get inputName(): string {
    return this.streamsInput ? 'inputs' : 'input';
  }

  get inputParameter(): string {
    return `${this.inputName} ${this.streamsInput ? `iter.Seq2[${this.input}, error]` : this.input}`;
  }

  get sendParameters(): string[] {
    return this.streamsOutput ? [`send func(${this.output}) error`] : [];
  }

  get #parameters(): string[] {
    return ['ctx context.Context', ...(this.takesInput ? [this.inputParameter] : [])];
  }

  get #results(): string {
    return this.returnsOutput ? `(${this.output}, error)` : 'error';
  }

  get handler(): string {
    return `(${[...this.#parameters, ...this.sendParameters].join(', ')}) ${this.#results}`;
  }

  get client(): string {
    const results = this.streamsOutput ? `iter.Seq2[${this.output}, error]` : this.#results;
    return `(${[...this.#parameters, 'options ...grpc.CallOption'].join(', ')}) ${results}`;
  }

  /** The body of a handler that only fails. */
  failing(error: string): string[] {
    return this.returnsOutput ? [`var result ${this.output}`, `return result, ${error}`] : [`return ${error}`];
  }
}
