import type { CallHandle, CallHead, Receiver, Stream, Transport } from '../../call/transport.js';
import { ChurnMap } from '../../churn-map.js';
import { mayBeLostConnection, statusFailure, toFailure } from '../../errors/failure.js';
import { Status } from '../../errors/status.js';
import type { Allocation } from '../../quota/memory-budget.js';
import { nextTick, queueMicrotask } from '../../real-time.js';
import { type CallFrame, type Failure, OpenRequest, OpenResponse, type ReplyFrame } from '../../wire/messages.gen.js';
import type { ConnectionOptions } from '../grpc-client.js';
import { copyIfSmallSlice, MAX_HEADER_LIST_BYTES } from '../grpc-common.js';
import type { Http2Connection, Http2Stream } from '../http2/connection.js';
import {
  BACKLOG_BYTES,
  BATCH_BYTES,
  BATCHING_PATH,
  FRAME_OVERHEAD_BYTES,
  SMALL_BYTES,
  sizeOfMetadata,
} from './limits.js';

/** How many written bytes may wait for flow control. Further calls stay queued here, where they can be cancelled. */
const MAX_WRITTEN_BYTES = 2 * BATCH_BYTES;

/** A frame has 32 bits for its timeout. */
const MAX_FRAME_TIMEOUT_MS = 2 ** 32 - 1;

class BatchedCall implements CallHandle {
  /** Assigned when the call is sent. */
  id = 0;
  parts: Buffer[] | undefined;
  partBytes = 0;
  /** In a host, counts the received parts against the plugin's quota. */
  allocation: Allocation | undefined;
  /** Set if the call has fallen back to an ordinary gRPC call. */
  fallback: CallHandle | undefined;

  constructor(
    private readonly transport: BatchingTransport,
    readonly head: CallHead,
    readonly request: Buffer,
    readonly receiver: Receiver,
  ) {}

  get weight(): number {
    let weight = this.request.length + FRAME_OVERHEAD_BYTES;
    for (const { key, value } of this.head.metadata) weight += key.length + value.length;
    return weight;
  }

  cancel(): void {
    if (this.fallback) this.fallback.cancel();
    else this.transport.cancel(this);
  }
}

/** Sends small unary calls as frames on one long-lived stream. All the calls of one tick go in one write. */
export class BatchingTransport implements Transport {
  #stream: Http2Stream | undefined;
  /** Set when the transport is closed, or the peer's batching service turns out to be missing or broken. */
  #disabled = false;
  readonly #unsent = new ChurnMap<BatchedCall, BatchedCall>();
  #unsentBytes = 0;
  readonly #sent = new ChurnMap<number, BatchedCall>();
  #cancelledIds: number[] = [];
  #writtenBytes = 0;
  #lastId = 0;
  #flushScheduled = false;

  constructor(
    private readonly connection: Http2Connection,
    private readonly ordinary: Transport,
    private readonly options: ConnectionOptions,
  ) {}

  unary(head: CallHead, request: Buffer, receiver: Receiver): CallHandle {
    const fits =
      request.length <= SMALL_BYTES &&
      (head.deadline === undefined || head.deadline - Date.now() <= MAX_FRAME_TIMEOUT_MS);
    if (!fits || this.#disabled) return this.ordinary.unary(head, request, receiver);
    const call = new BatchedCall(this, head, request, receiver);
    if (this.#unsentBytes > BACKLOG_BYTES) {
      const message = `${this.#unsent.size} calls are waiting to be sent. Make fewer calls at once`;
      queueMicrotask(() => receiver.end(statusFailure(Status.RESOURCE_EXHAUSTED, message)));
      return call;
    }
    this.#unsent.set(call, call);
    this.#unsentBytes += call.weight;
    this.#scheduleFlush();
    return call;
  }

  stream(head: CallHead, receiver: Receiver): Stream {
    return this.ordinary.stream(head, receiver);
  }

  cancel(call: BatchedCall): void {
    if (this.#unsent.delete(call)) {
      this.#unsentBytes -= call.weight;
    } else if (this.#sent.get(call.id) === call) {
      this.#sent.delete(call.id);
      call.allocation?.release();
      this.#cancelledIds.push(call.id);
      this.#scheduleFlush();
    }
  }

  close(): void {
    this.#stream?.cancel();
    this.#stream = undefined;
    this.#disabled = true;
    this.#cancelledIds = [];
    this.ordinary.close();
  }

  /** `nextTick` runs after the promise callbacks, so all calls that one batch of replies triggers go in one batch. */
  #scheduleFlush(): void {
    if (this.#flushScheduled) return;
    this.#flushScheduled = true;
    nextTick(this.#flush);
  }

  readonly #flush = (): void => {
    this.#flushScheduled = false;
    while (this.#writtenBytes < MAX_WRITTEN_BYTES && (this.#unsent.size > 0 || this.#cancelledIds.length > 0)) {
      this.#stream ??= this.#open();
      const stream = this.#stream;
      const batch = OpenRequest.encode({ frames: this.#takeBatch() as CallFrame[] });
      this.#writtenBytes += batch.length;
      stream.write(batch, () => {
        if (stream !== this.#stream) return;
        this.#writtenBytes -= batch.length;
        this.#flush();
      });
    }
  };

  #takeBatch(): Partial<CallFrame>[] {
    const frames: Partial<CallFrame>[] = this.#cancelledIds.splice(0, 4096).map((id) => ({ id, cancel: true }));
    let batchBytes = 0;
    for (const call of this.#unsent.keys()) {
      if (batchBytes >= BATCH_BYTES) break;
      batchBytes += call.weight;
      this.#unsent.delete(call);
      call.id = this.#freeId();
      this.#sent.set(call.id, call);
      const { method, metadata, deadline } = call.head;
      const timeoutMs = deadline === undefined ? 0 : Math.max(1, deadline - Date.now());
      frames.push({ id: call.id, path: method.path, body: call.request, metadata, timeoutMs, cancel: false });
    }
    this.#unsentBytes -= batchBytes;
    return frames;
  }

  #freeId(): number {
    do this.#lastId = (this.#lastId % 2 ** 30) + 1;
    while (this.#sent.get(this.#lastId));
    return this.#lastId;
  }

  #open(): Http2Stream {
    return this.connection.open(BATCHING_PATH, {
      message: (bytes) => {
        for (const frame of OpenResponse.decode(bytes).frames) this.#receive(frame);
      },
      end: (failure) => this.#onStreamEnd(failure ?? statusFailure(Status.UNAVAILABLE, 'it ended the batching stream')),
    });
  }

  #receive({ id, body, more, failure, metadata }: ReplyFrame): void {
    const call = this.#sent.get(id);
    if (!call) return;
    if (more || call.parts) {
      const overLimit = this.#addPart(call, body);
      if (overLimit) {
        this.cancel(call);
        call.receiver.end(overLimit);
      }
      if (overLimit || more) return;
    }
    this.#sent.delete(id);
    call.allocation?.release();
    if (sizeOfMetadata(metadata) > MAX_HEADER_LIST_BYTES) {
      const message = `its headers and trailers are larger than ${MAX_HEADER_LIST_BYTES} bytes`;
      call.receiver.end(statusFailure(Status.RESOURCE_EXHAUSTED, message));
      return;
    }
    call.receiver.listener?.all(metadata);
    if (!failure) call.receiver.message(call.parts ? Buffer.concat(call.parts.splice(0)) : body);
    call.receiver.end(failure);
  }

  /**
   * Adds a part of a large reply, and returns a failure if the reply is over a limit. Backpressure is not possible
   * here, because the other replies share the stream.
   */
  #addPart(call: BatchedCall, body: Buffer): Failure | undefined {
    const { maxMessageBytes, quota } = this.options;
    call.parts ??= [];
    if (body.length > 0) call.parts.push(copyIfSmallSlice(body));
    call.partBytes += body.length;
    if (call.partBytes > maxMessageBytes || call.parts.length > 1024 + maxMessageBytes / 1024) {
      return statusFailure(Status.RESOURCE_EXHAUSTED, `the result is larger than ${maxMessageBytes} bytes`);
    }
    if (quota && !quota.buffered.fits(body.length)) return toFailure(quota.buffered.overloadedError());
    call.allocation ??= quota?.buffered.allocate();
    call.allocation?.resize(call.partBytes);
    return undefined;
  }

  /** Sent calls fail, because they may have run. Unsent calls move to a new stream, or become ordinary calls. */
  #onStreamEnd(failure: Failure): void {
    const isUnimplemented = failure.status === Status.UNIMPLEMENTED;
    const sent = this.#sent.takeAll();
    this.#stream = undefined;
    this.#cancelledIds = [];
    this.#writtenBytes = 0;
    this.#disabled ||= isUnimplemented || failure.code === 'INVALID_RESULT' || failure.code === 'TOO_LARGE';
    if (this.#disabled) {
      const waiting = [...(isUnimplemented ? sent.splice(0) : []), ...this.#unsent.takeAll()];
      for (const call of waiting) call.fallback = this.ordinary.unary(call.head, call.request, call.receiver);
    }
    // A reset of the shared stream says nothing about the calls on it, except that they have lost their connection.
    const lost = mayBeLostConnection(failure) ? { ...failure, status: Status.UNAVAILABLE } : failure;
    for (const call of sent) {
      call.allocation?.release();
      call.receiver.end(lost);
    }
    this.#scheduleFlush();
  }
}
