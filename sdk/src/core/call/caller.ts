import { isPromiseLike, KeepAlive, noop } from '../async.js';
import { type Method, streamsInput, streamsOutput } from '../contract/method.js';
import { fromFailure, mayBeLostConnection } from '../errors/failure.js';
import { PluginError, type PluginErrorCode } from '../errors/plugin-error.js';
import { Status } from '../errors/status.js';
import type { Quota } from '../quota/quota.js';
import { messageOf } from '../text.js';
import type { Failure } from '../wire/messages.gen.js';
import {
  type Call,
  failurePrefix,
  type Invoke,
  interruption,
  isDue,
  type Peer,
  timedOut,
  unlessInterrupted,
  watchInterruption,
} from './call.js';
import { withDeclaredDetails } from './declared-errors.js';
import { decodeWithinQuota } from './decoding.js';
import { Inbox } from './inbox.js';
import { checkInput } from './input-check.js';
import { type Direction, decodeMessage, encodeMessage } from './messages.js';
import { fittingEntries, STEP_HEADER } from './metadata.js';
import { OpenCalls } from './open-calls.js';
import { ResponseListener } from './response.js';
import type { CallHandle, CallHead, Receiver, Stream, Transport } from './transport.js';

export interface CallerOptions {
  transport: Transport;
  peer: Peer;
  maxMessageBytes: number;
  /** Set only in a host. The plugin's results count against this quota. */
  quota?: Quota | undefined;
  /**
   * Awaited before a call fails with an error that the peer's death could explain. If the peer has died, the owner of
   * the caller calls `abort` in the meantime, with a more exact error.
   */
  investigate?: () => Promise<void>;
  /** Whether a method's inputs must be validated before they are sent. */
  checksInput?: (method: Method) => boolean;
  /** Takes the peer's secrets out of a failure. */
  redact?: (failure: Failure, method: Method) => Failure;
}

/** Makes calls of all four kinds over one transport, and tracks the open calls. */
export class Caller {
  readonly #open = new OpenCalls<OutgoingCall>();
  readonly #keepAlive = new KeepAlive();

  /** Called each time a call has ended, with its error if it has failed. */
  onRelease: (error?: unknown) => void = noop;

  constructor(readonly options: CallerOptions) {}

  get openCalls(): number {
    return this.#open.size;
  }

  get refusing(): boolean {
    return this.#open.rejection !== undefined;
  }

  readonly invoke: Invoke = (call) =>
    new Promise((resolve, reject) => {
      const rejection = this.#open.rejection ?? interruption(call, call['~peer'] ?? this.options.peer);
      if (rejection) throw rejection;
      const outgoing = new OutgoingCall(this, call, resolve, reject);
      this.#open.set(outgoing, true);
      if (this.#open.size === 1) this.#keepAlive.set(true);
      outgoing.start();
    });

  /** Fails new calls with `error`, and resolves when the open ones have ended. */
  drain(error: PluginError): Promise<void> {
    return this.#open.drain(error);
  }

  /** Fails open and new calls with `error`. */
  abort(error: PluginError): void {
    this.#open.rejection = error;
    for (const outgoing of this.#open.keys()) outgoing.fail(error);
    this.#keepAlive.dispose();
  }

  /** Returns whether the call was still open. */
  release(outgoing: OutgoingCall, error: unknown): boolean {
    if (!this.#open.delete(outgoing)) return false;
    if (this.#open.size === 0) this.#keepAlive.set(false);
    this.onRelease(error);
    return true;
  }
}

async function closeIterator(iterator: AsyncIterator<unknown>): Promise<unknown> {
  return iterator.return?.();
}

class OutgoingCall implements Receiver {
  /** Unset when the call ends, so that no callback runs after that. */
  listener: ResponseListener | undefined;
  readonly #method: Method;
  readonly #peer: Peer;
  #isOpen = true;
  #handle: CallHandle | undefined;
  #stopWatching: (() => void) | undefined;
  /** A call with an output stream receives into `#items`. Any other call receives into `#reply`. */
  #items: Inbox<Buffer> | undefined;
  #reply: Buffer | undefined;
  #failure: Failure | undefined;
  /** The caller's stream of inputs, while it is being read. */
  #inputs: AsyncIterator<unknown> | undefined;

  constructor(
    private readonly caller: Caller,
    private readonly call: Call,
    private readonly resolve: (output: unknown) => void,
    private readonly reject: (error: unknown) => void,
  ) {
    this.#method = call.method as Method;
    this.#peer = call['~peer'] ?? caller.options.peer;
    this.listener = ResponseListener.of(call);
  }

  start(): void {
    try {
      this.call['~onServer']?.(this.caller.options.transport.serverAddress);
      const head = this.#head();
      const request = streamsInput(this.#method) ? undefined : this.#encode(this.call.input);
      this.#stopWatching = watchInterruption(this.call, this.#peer, (error) => this.fail(error));
      const checking = request && this.#check(request);
      if (checking) checking.then(() => this.#send(head, request)).catch((error) => this.fail(error));
      else this.#send(head, request);
    } catch (error) {
      this.fail(error);
    }
  }

  #send(head: CallHead, request: Buffer | undefined): void {
    if (!this.#isOpen) return;
    const { transport } = this.caller.options;
    if (request && !streamsOutput(this.#method)) {
      this.#handle = transport.unary(head, request, this);
      return;
    }
    const stream = transport.stream(head, this);
    this.#handle = stream;
    const fail = (error: unknown): void => this.fail(error);
    if (streamsOutput(this.#method)) this.#deliverItems(stream).catch(fail);
    if (request) {
      void stream.write(request);
      stream.end();
    } else {
      this.#sendInputs(stream).catch(fail);
    }
  }

  message(bytes: Buffer): boolean {
    // Not every transport sends headers if the handler has set none.
    this.listener?.headers([]);
    if (this.#items) {
      this.#hold(bytes.length);
      return this.#items.push(bytes);
    }
    if (this.#reply) this.fail(this.#error('INVALID_RESULT', 'it sent more than one result'));
    this.#reply = bytes;
    return true;
  }

  end(failure?: Failure): void {
    this.#failure = failure;
    if (this.#items) this.#items.end();
    else this.#settle();
  }

  fail(error: unknown): void {
    if (!this.#release(error)) return;
    this.#handle?.cancel();
    this.#items?.abort(error);
    this.reject(error);
  }

  #settle(): void {
    const failure = this.#failure;
    if (failure) {
      const { investigate } = this.caller.options;
      // Both sides have a timer for the deadline. The error must be the same whichever timer fires first.
      // A Go server resets the stream when its timer fires, which arrives as CANCELLED.
      const mayBeTimeout = failure.status === Status.DEADLINE_EXCEEDED || failure.status === Status.CANCELLED;
      if (mayBeTimeout && isDue(this.call.deadline)) this.fail(timedOut(this.call, this.#peer));
      const fail = (): void => {
        this.listener?.end({ succeeded: false });
        this.#failWith(failure);
      };
      if (investigate && mayBeLostConnection(failure)) void investigate().then(fail);
      else fail();
      return;
    }
    this.listener?.end({ succeeded: true });
    try {
      if (!this.#items && !this.#reply) throw this.#error('INVALID_RESULT', 'it ended the call without a result');
      const output = this.#reply && this.#decode(this.#reply);
      if (this.#release()) this.resolve(output);
      else if (isPromiseLike(output)) output.then(undefined, this.reject);
    } catch (error) {
      this.fail(error);
    }
  }

  #failWith(failure: Failure): void {
    const redacted = this.caller.options.redact?.(failure, this.#method) ?? failure;
    const error = fromFailure(redacted, failurePrefix(this.#method, this.#peer), this.#peer.plugin);
    const declared = withDeclaredDetails(error, this.#method, this.#peer);
    if (declared) void declared.then((checked) => this.fail(checked));
    else this.fail(error);
  }

  #release(error?: unknown): boolean {
    if (!this.caller.release(this, error)) return false;
    this.#isOpen = false;
    this.#stopWatching?.();
    this.listener = undefined;
    const inputs = this.#inputs;
    this.#inputs = undefined;
    // Lets the caller's generator run its `finally`. The call has already settled, so an error there has no effect.
    if (inputs) closeIterator(inputs).catch(this.reject);
    return true;
  }

  async #sendInputs(stream: Stream): Promise<void> {
    this.#inputs = (this.call.input as AsyncIterable<unknown>)[Symbol.asyncIterator]();
    while (this.#inputs) {
      const { done, value } = await this.#inputs.next();
      if (!this.#inputs) return;
      if (done) break;
      const request = this.#encode(value);
      const checking = this.#check(request);
      if (checking) await checking;
      if (!this.#isOpen) return;
      const backpressure = stream.write(request);
      if (backpressure) await backpressure;
    }
    this.#inputs = undefined;
    stream.end();
  }

  async #deliverItems(stream: Stream): Promise<void> {
    this.#items = Inbox.ofMessages(() => stream.resume());
    for await (const bytes of this.#items) {
      const backpressure = this.#deliver(bytes);
      if (backpressure) await backpressure;
      this.#hold(-bytes.length);
    }
    this.#settle();
  }

  /** The decoded item is not kept while the reader is behind. */
  #deliver(bytes: Buffer): void | PromiseLike<void> {
    const item = this.#decode(bytes);
    return isPromiseLike(item) ? item.then((decoded) => this.call.send(decoded)) : this.call.send(item);
  }

  /** Fails the call if its reader is behind by more than it may be. */
  #hold(bytes: number): void {
    try {
      if (this.#isOpen) this.call['~onUnread']?.(bytes);
    } catch (error) {
      this.fail(error);
    }
  }

  #head(): CallHead {
    try {
      const { deadline, '~step': step } = this.call;
      const metadata = fittingEntries(this.call.metadata, this.call['~traceKeys']);
      if (step) metadata.push({ key: STEP_HEADER, value: step() });
      return { method: this.#method, metadata, deadline };
    } catch (error) {
      throw this.#error('INVALID_ARGUMENT', messageOf(error));
    }
  }

  #encode(value: unknown): Buffer {
    return encodeMessage(this.#method.input, value, this.#direction('input'));
  }

  #check(request: Buffer): Promise<void> | undefined {
    // A call from another plugin has been checked already, in that plugin's share of the host's time.
    const isNeeded = this.caller.options.checksInput?.(this.#method) && this.call.from === undefined;
    return isNeeded ? checkInput(this.#method, request, this.#peer) : undefined;
  }

  #decode(bytes: Buffer): unknown {
    const { quota } = this.caller.options;
    if (!quota) return decodeMessage(this.#method.output, bytes, this.#direction('result'));
    const output = decodeWithinQuota(quota, this.#method.output, bytes, this.#direction('result'), {});
    return output instanceof Promise ? unlessInterrupted(output, this.call, this.#peer) : output;
  }

  #direction(noun: Direction['noun']): Direction {
    const error: Direction['error'] = (code, problem, details) => this.#error(code, problem, details);
    return { noun, maxBytes: this.caller.options.maxMessageBytes, error };
  }

  #error(code: PluginErrorCode, problem: string, details?: unknown): PluginError {
    const message = `${failurePrefix(this.#method, this.#peer)}: ${problem}`;
    return new PluginError(code, message, { plugin: this.#peer.plugin, details });
  }
}
