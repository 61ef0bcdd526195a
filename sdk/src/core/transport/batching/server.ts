import { MAX_DELAY_MS } from '../../async.js';
import type { Dispatcher } from '../../call/dispatcher.js';
import { IncomingCall } from '../../call/incoming.js';
import { ChurnMap } from '../../churn-map.js';
import { bareFailure, toFailure } from '../../errors/failure.js';
import { Status } from '../../errors/status.js';
import type { Allocation } from '../../quota/memory-budget.js';
import { clip, messageOf } from '../../text.js';
import { type CallFrame, type Failure, OpenRequest, OpenResponse } from '../../wire/messages.gen.js';
import { NO_BYTES } from '../../wire/protobuf.js';
import { toGrpcStatus } from '../grpc-metadata.js';
import type { ServerCall } from '../server/metered-call.js';
import { BACKLOG_BYTES, BATCH_BYTES, unpinned } from './limits.js';
import { ReplyQueue } from './reply-queue.js';

/** No caller's batch is larger. A larger one could hold millions of frames, and the event loop with them. */
const MAX_BATCH_BYTES = 4 * BATCH_BYTES;

/**
 * A batch is served this many frames in each turn of the event loop. The replies to one slice go out before the next,
 * so the caller works on them meanwhile. Served whole, a batch leaves each side idle while the other works.
 */
const SLICE_FRAMES = 32;

/** Serves the calls of one pipeline stream. None waits for another to end. */
export class BatchingServer {
  readonly #open = new ChurnMap<number, IncomingCall>();
  #replies = new ReplyQueue();
  /** In a host, the replies count against the plugin's quota. */
  readonly #unread: Allocation | undefined;
  #writtenBytes = 0;
  #reading: 'on' | 'serving' | 'paused' | 'over' = 'on';
  #draining = false;
  #flushScheduled = false;

  constructor(
    private readonly call: ServerCall,
    private readonly dispatcher: Dispatcher,
    /** The server's open pipelines. This one is among them from its start to its end. */
    private readonly peers: Set<BatchingServer>,
  ) {
    this.#unread = dispatcher.options.quota?.unread.allocate();
  }

  start(): void {
    this.peers.add(this);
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
      this.#reading = 'serving';
      this.#serveSlice(frames, 0);
    } catch (error) {
      this.#refuse(messageOf(error));
    }
  }

  #serveSlice(frames: CallFrame[], start: number): void {
    const end = Math.min(start + SLICE_FRAMES, frames.length);
    for (let index = start; index < end && this.#reading === 'serving'; index++) {
      const frame = frames[index] as CallFrame;
      if (frame.cancel) this.#cancel(frame.id);
      else if (this.#open.get(frame.id) || this.#replies.has(frame.id)) this.#refuse(`the id ${frame.id} is in use`);
      else this.#serve(frame);
    }
    if (this.#reading !== 'serving') return;
    if (end < frames.length) setImmediate(() => this.#serveSlice(frames, end));
    else this.#reading = 'paused';
    this.#scheduleFlush();
  }

  #refuse(why: string): void {
    this.#end(bareFailure(Status.INVALID_ARGUMENT, `a pipeline batch is malformed: ${why}`));
  }

  #serve({ id, path, body, metadata, timeoutMs }: CallFrame): void {
    const route = this.dispatcher.routes.get(path);
    if (route?.method.kind !== 'unary') {
      const message = `The server does not implement the method ${clip(path, 200)}`;
      this.#reply(id, NO_BYTES, bareFailure(Status.UNIMPLEMENTED, message));
      return;
    }
    const timed = timeoutMs > 0 && timeoutMs <= MAX_DELAY_MS;
    const incoming = new IncomingCall(metadata, timed ? Date.now() + timeoutMs : undefined);
    const settle = (reply: Buffer | undefined, failure?: Failure): void => {
      clearTimeout(timer);
      if (this.#open.get(id) === incoming) {
        this.#open.delete(id);
        this.#reply(id, reply ?? NO_BYTES, failure);
      }
      incoming.reply?.release();
    };
    const timer = timed ? setTimeout(() => incoming.cancel(), timeoutMs).unref() : undefined;
    if (timed) incoming.onAbort = (reason) => settle(undefined, toFailure(reason));
    this.#open.set(id, incoming);
    const request = this.dispatcher.options.quota ? unpinned(body) : body;
    this.dispatcher.run(route, incoming, request).then(settle, (error) => settle(undefined, toFailure(error)));
  }

  #cancel(id: number): void {
    const incoming = this.#open.get(id);
    this.#open.delete(id);
    incoming?.cancel();
    this.#replies.drop(id);
  }

  #reply(id: number, body: Buffer, failure: Failure | undefined): void {
    this.#replies.add(id, body, failure);
    this.#unread?.resize(this.#replies.bytes);
    this.#scheduleFlush();
  }

  #scheduleFlush(): void {
    if (this.#flushScheduled) return;
    this.#flushScheduled = true;
    // By way of a promise, so that the handlers which answer at once are done first, whoever called us.
    void Promise.resolve().then(() => process.nextTick(this.#flush));
  }

  readonly #flush = (): void => {
    this.#flushScheduled = false;
    if (this.#reading === 'over') return;
    while (this.#writtenBytes < BATCH_BYTES && this.#replies.bytes > 0) {
      const batch = OpenResponse.encode({ frames: this.#replies.takeBatch() });
      this.#writtenBytes += batch.length;
      this.call.sendMessage(batch, () => {
        this.#writtenBytes -= batch.length;
        this.#flush();
      });
    }
    this.#unread?.resize(this.#replies.bytes);
    const idle = this.#reading !== 'serving' && this.#open.size === 0 && this.#replies.bytes === 0;
    if (this.#draining && idle) this.#end();
    if (this.#reading === 'paused') this.#readOn();
  };

  /** Unless the caller has left too much unread. */
  #readOn(): void {
    const { quota, maxMessageBytes } = this.dispatcher.options;
    const { bytes } = this.#replies;
    // If it is the caller's streams that are unread, its calls here must still arrive, to be cancelled or refused.
    if (bytes >= BACKLOG_BYTES + maxMessageBytes || (bytes > 0 && quota?.isBehind)) return;
    this.#reading = 'on';
    this.call.startRead();
  }

  #end(failure?: Failure): void {
    if (this.#reading === 'over') return;
    this.#reading = 'over';
    this.peers.delete(this);
    for (const id of this.#open.keys()) this.#cancel(id);
    this.#replies = new ReplyQueue();
    this.#unread?.release();
    this.call.sendStatus(toGrpcStatus(failure));
  }
}
