import { setImmediate } from 'node:timers';
import { setLongTimeout } from '../../async.js';
import type { Dispatcher } from '../../call/dispatcher.js';
import { IncomingCall } from '../../call/incoming.js';
import { ChurnMap } from '../../churn-map.js';
import { statusFailure, toFailure } from '../../errors/failure.js';
import { Status } from '../../errors/status.js';
import type { Allocation } from '../../quota/memory-budget.js';
import { nextTick } from '../../real-time.js';
import { clip, messageOf } from '../../text.js';
import {
  type CallFrame,
  type Failure,
  OpenRequest,
  OpenResponse,
  type ReplyMetadata,
} from '../../wire/messages.gen.js';
import { NO_BYTES } from '../../wire/protobuf.js';
import { copyIfSmallSlice } from '../grpc-common.js';
import { toGrpcStatus } from '../grpc-metadata.js';
import type { ServerCall } from '../server/http2-server-call.js';
import { BACKLOG_BYTES, BATCH_BYTES } from './limits.js';
import { ReplyQueue } from './reply-queue.js';

/** Our clients never send a larger batch. A larger batch could hold millions of frames, and block the event loop. */
const MAX_BATCH_BYTES = 4 * BATCH_BYTES;

/**
 * How many frames of a batch are served in each iteration of the event loop. The replies to one slice are sent before
 * the next slice, so that both sides work in parallel. With whole batches, each side would wait for the other.
 */
const SLICE_FRAMES = 32;

/** Serves the calls of one batching stream, concurrently. */
export class BatchingServer {
  readonly #open = new ChurnMap<number, IncomingCall>();
  #replies = new ReplyQueue();
  /** In a host, the replies count against the plugin's quota. */
  readonly #unread: Allocation | undefined;
  #writtenBytes = 0;
  #state: 'reading' | 'serving' | 'paused' | 'closed' = 'reading';
  #draining = false;
  #flushScheduled = false;

  constructor(
    private readonly call: ServerCall,
    private readonly dispatcher: Dispatcher,
    /** The server's open batching streams. This stream is in the set from its start to its end. */
    private readonly openStreams: Set<BatchingServer>,
  ) {
    this.#unread = dispatcher.options.quota?.unread.allocate();
  }

  start(): void {
    this.openStreams.add(this);
    this.call.start({
      onReceiveMetadata: () => this.call.startRead(),
      onReceiveMessage: (batch: Buffer) => this.#receive(batch),
      onReceiveHalfClose: () => this.drain(),
      onCancel: () => this.#end(),
    });
  }

  /** Ends the stream as soon as no call is open and every reply is out. */
  drain(): void {
    this.#draining = true;
    this.#scheduleFlush();
  }

  #receive(batch: Buffer): void {
    try {
      if (batch.length > MAX_BATCH_BYTES) throw new Error(`it is larger than ${MAX_BATCH_BYTES} bytes`);
      const { frames } = OpenRequest.decode(batch);
      this.#state = 'serving';
      this.#serveSlice(frames, 0);
    } catch (error) {
      this.#rejectBatch(messageOf(error));
    }
  }

  #serveSlice(frames: CallFrame[], start: number): void {
    const end = Math.min(start + SLICE_FRAMES, frames.length);
    for (let index = start; index < end && this.#state === 'serving'; index++) {
      const frame = frames[index] as CallFrame;
      const { id } = frame;
      if (frame.cancel) this.#cancel(id);
      else if (this.#open.get(id) || this.#replies.has(id)) this.#rejectBatch(`the id ${id} is in use`);
      else this.#serve(frame);
    }
    if (this.#state !== 'serving') return;
    if (end < frames.length) setImmediate(() => this.#serveSlice(frames, end));
    else this.#state = 'paused';
    this.#scheduleFlush();
  }

  #rejectBatch(problem: string): void {
    this.#end(statusFailure(Status.INVALID_ARGUMENT, `a batch of calls is malformed: ${problem}`));
  }

  #serve({ id, path, body, metadata, timeoutMs }: CallFrame): void {
    const route = this.dispatcher.routes.get(path);
    if (route?.method.kind !== 'unary') {
      const message = `The server does not implement the method ${clip(path, 200)}`;
      this.#reply(id, NO_BYTES, statusFailure(Status.UNIMPLEMENTED, message));
      return;
    }
    const hasTimeout = timeoutMs > 0;
    const incoming = new IncomingCall(metadata, hasTimeout ? Date.now() + timeoutMs : undefined);
    const settle = (reply: Buffer | undefined, failure?: Failure): void => {
      cancelTimeout?.();
      if (this.#open.get(id) === incoming) {
        this.#open.delete(id);
        this.#reply(id, reply ?? NO_BYTES, failure, incoming.response.takeAll());
      }
      incoming.reply?.release();
    };
    const cancelTimeout = hasTimeout ? setLongTimeout(() => incoming.cancel(), timeoutMs, false) : undefined;
    if (hasTimeout) incoming.onAbort = (reason) => settle(undefined, toFailure(reason));
    this.#open.set(id, incoming);
    const request = this.dispatcher.options.quota ? copyIfSmallSlice(body) : body;
    this.dispatcher
      .run(route, incoming, request)
      .then(settle, (error) => settle(undefined, this.dispatcher.failureOf(error)));
  }

  #cancel(id: number): void {
    const incoming = this.#open.get(id);
    this.#open.delete(id);
    incoming?.cancel();
    this.#replies.drop(id);
  }

  #reply(id: number, body: Buffer, failure: Failure | undefined, metadata?: ReplyMetadata): void {
    this.#replies.add({ id, body, more: false, failure, metadata });
    this.#unread?.resize(this.#replies.bytes);
    this.#scheduleFlush();
  }

  #scheduleFlush(): void {
    if (this.#flushScheduled) return;
    this.#flushScheduled = true;
    // The promise makes the flush run after the handlers that reply at once, even if we are in a tick callback.
    void Promise.resolve().then(() => nextTick(this.#flush));
  }

  readonly #flush = (): void => {
    this.#flushScheduled = false;
    if (this.#state === 'closed') return;
    while (this.#writtenBytes < BATCH_BYTES && this.#replies.bytes > 0) {
      const batch = OpenResponse.encode({ frames: this.#replies.takeBatch() });
      this.#writtenBytes += batch.length;
      this.call.sendMessage(batch, () => {
        this.#writtenBytes -= batch.length;
        this.#flush();
      });
    }
    this.#unread?.resize(this.#replies.bytes);
    const idle = this.#state !== 'serving' && this.#open.size === 0 && this.#replies.bytes === 0;
    if (this.#draining && idle) this.#end();
    if (this.#state === 'paused') this.#readNextBatch();
  };

  /** Reads the next batch, unless the caller has too many unread replies. */
  #readNextBatch(): void {
    const { quota, maxMessageBytes } = this.dispatcher.options;
    const { bytes } = this.#replies;
    // If only the caller's other streams are unread, keep reading, so that its calls can be cancelled or rejected.
    if (bytes >= BACKLOG_BYTES + maxMessageBytes || (bytes > 0 && quota?.isBehind)) return;
    this.#state = 'reading';
    this.call.startRead();
  }

  #end(failure?: Failure): void {
    if (this.#state === 'closed') return;
    this.#state = 'closed';
    this.openStreams.delete(this);
    for (const id of this.#open.keys()) this.#cancel(id);
    this.#replies = new ReplyQueue();
    this.#unread?.release();
    this.call.sendStatus(toGrpcStatus(failure));
  }
}
