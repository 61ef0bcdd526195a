import type { CallHead, Exchange, Receiver, Stream, Transport } from '../../call/transport.js';
import { ChurnMap } from '../../churn-map.js';
import { bareFailure, toFailure } from '../../errors/failure.js';
import { Status } from '../../errors/status.js';
import type { Allocation } from '../../quota/memory-budget.js';
import { type CallFrame, type Failure, OpenRequest, OpenResponse, type ReplyFrame } from '../../wire/messages.gen.js';
import type { ConnectionOptions } from '../grpc-client.js';
import type { Http2Connection, Http2Stream } from '../http2/connection.js';
import { BACKLOG_BYTES, BATCH_BYTES, BATCHING_PATH, FRAME_OVERHEAD_BYTES, SMALL_BYTES, unpinned } from './limits.js';

/** Writes that may wait for the peer's flow control. The rest waits here, where a cancelled call can be taken out. */
const MAX_WRITTEN_BYTES = 2 * BATCH_BYTES;

class PipedCall implements Exchange {
  /** Set while the call is on its way or at the peer. */
  id = 0;
  parts: Buffer[] | undefined;
  partBytes = 0;
  /** In a host, the parts count against the plugin's quota. */
  held: Allocation | undefined;
  /** Set if the call has moved to ordinary gRPC. */
  moved: Exchange | undefined;

  constructor(
    private readonly pipeline: BatchingTransport,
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
    if (this.moved) this.moved.cancel();
    else this.pipeline.cancel(this);
  }
}

/** Sends small unary calls as frames on one standing stream, all those of a tick in one write. */
export class BatchingTransport implements Transport {
  #stream: Http2Stream | undefined;
  /** Set once the peer has shown that its pipeline is missing or broken. */
  #abandoned = false;
  readonly #unsent = new ChurnMap<PipedCall, PipedCall>();
  #unsentBytes = 0;
  readonly #sent = new ChurnMap<number, PipedCall>();
  #cancelledIds: number[] = [];
  #writtenBytes = 0;
  #lastId = 0;
  #flushScheduled = false;

  constructor(
    private readonly connection: Http2Connection,
    private readonly ordinary: Transport,
    private readonly options: ConnectionOptions,
  ) {}

  unary(head: CallHead, request: Buffer, receiver: Receiver): Exchange {
    if (request.length > SMALL_BYTES || this.#abandoned) return this.ordinary.unary(head, request, receiver);
    const call = new PipedCall(this, head, request, receiver);
    if (this.#unsentBytes > BACKLOG_BYTES) {
      const message = `${this.#unsent.size} calls are waiting to be sent to it. Make fewer at once`;
      queueMicrotask(() => receiver.end(bareFailure(Status.RESOURCE_EXHAUSTED, message)));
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

  cancel(call: PipedCall): void {
    if (this.#unsent.delete(call)) {
      this.#unsentBytes -= call.weight;
    } else if (this.#sent.get(call.id) === call) {
      this.#sent.delete(call.id);
      call.held?.release();
      this.#cancelledIds.push(call.id);
      this.#scheduleFlush();
    }
  }

  close(): void {
    this.#stream?.cancel();
    this.#stream = undefined;
    this.#abandoned = true;
    this.#cancelledIds = [];
    this.ordinary.close();
  }

  /** A tick callback runs after the promise callbacks, so the calls that a batch of replies sets off go together. */
  #scheduleFlush(): void {
    if (this.#flushScheduled) return;
    this.#flushScheduled = true;
    process.nextTick(this.#flush);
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
      end: (failure) => this.#lose(failure ?? bareFailure(Status.UNAVAILABLE, 'it ended the pipeline')),
    });
  }

  #receive({ id, body, more, failure }: ReplyFrame): void {
    const call = this.#sent.get(id);
    if (!call) return;
    if (more || call.parts) {
      const refusal = this.#addPart(call, body);
      if (refusal) {
        this.cancel(call);
        call.receiver.end(refusal);
      }
      if (refusal || more) return;
    }
    this.#sent.delete(id);
    call.held?.release();
    if (!failure) call.receiver.message(call.parts ? Buffer.concat(call.parts.splice(0)) : body);
    call.receiver.end(failure);
  }

  /** Returns why the call fails, if it does. It cannot be slowed, since the other replies come on the same stream. */
  #addPart(call: PipedCall, body: Buffer): Failure | undefined {
    const { maxMessageBytes, quota } = this.options;
    call.parts ??= [];
    if (body.length > 0) call.parts.push(unpinned(body));
    call.partBytes += body.length;
    if (call.partBytes > maxMessageBytes || call.parts.length > 1024 + maxMessageBytes / 1024) {
      return bareFailure(Status.RESOURCE_EXHAUSTED, `the result is larger than ${maxMessageBytes}`);
    }
    if (quota && !quota.buffered.fits(body.length)) return toFailure(quota.buffered.refusal());
    call.held ??= quota?.buffered.allocate();
    call.held?.resize(call.partBytes);
    return undefined;
  }

  /** What was sent may have run, and fails. What was not goes on a new stream, or as ordinary calls. */
  #lose(failure: Failure): void {
    const missing = failure.status === Status.UNIMPLEMENTED;
    const sent = this.#sent.takeAll();
    this.#stream = undefined;
    this.#cancelledIds = [];
    this.#writtenBytes = 0;
    this.#abandoned ||= missing || failure.code === 'INVALID_RESULT' || failure.code === 'TOO_LARGE';
    if (this.#abandoned) {
      const waiting = [...(missing ? sent.splice(0) : []), ...this.#unsent.takeAll()];
      for (const call of waiting) call.moved = this.ordinary.unary(call.head, call.request, call.receiver);
    }
    for (const call of sent) {
      call.held?.release();
      call.receiver.end(failure);
    }
    this.#scheduleFlush();
  }
}
