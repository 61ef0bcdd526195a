import type { Metadata as GrpcMetadata } from '@grpc/grpc-js';
import type { Dispatcher, Route } from '../../call/dispatcher.js';
import { Inbox } from '../../call/inbox.js';
import { IncomingCall } from '../../call/incoming.js';
import { streamsInput } from '../../contract/method.js';
import { toFailure } from '../../errors/failure.js';
import { PluginError } from '../../errors/plugin-error.js';
import { Status } from '../../errors/status.js';
import { queueMicrotask } from '../../real-time.js';
import type { Failure } from '../../wire/messages.gen.js';
import { BufferedWriter } from '../buffered-writer.js';
import { CANCEL_MARKER, FAIL_IN_TRAILER_HEADER } from '../grpc-common.js';
import { fromGrpcMetadata, toGrpcMetadata, toGrpcStatus } from '../grpc-metadata.js';
import type { ServerCall } from './http2-server-call.js';

/** Serves one ordinary gRPC call of any kind. */
export class GrpcServerCall {
  readonly #requests: Inbox<Buffer>;
  #incoming: IncomingCall | undefined;
  #hasRequest = false;
  #failInTrailer = false;
  #finished = false;
  readonly #replies = new BufferedWriter((bytes, onWritten) => this.call.sendMessage(bytes, onWritten));

  constructor(
    private readonly call: ServerCall,
    private readonly route: Route,
    private readonly dispatcher: Dispatcher,
  ) {
    const onDrain = (): void => call.startRead();
    // A host does not read ahead, because messages in this inbox do not count against the plugin's quota.
    this.#requests = dispatcher.options.quota ? new Inbox({ limit: 1, onDrain }) : Inbox.ofMessages(onDrain);
  }

  start(): void {
    const { call } = this;
    call.start({
      onReceiveMetadata: (headers) => {
        call.startRead();
        void this.#serve(headers);
      },
      onReceiveMessage: (message: Buffer) => this.#receive(message),
      onReceiveHalfClose: () => this.#requests.end(),
      // grpc-js calls this at the end of every call, even a successful one.
      onCancel: () => {
        if (!this.#finished) this.#incoming?.cancel();
      },
    });
  }

  #receive(message: Buffer): void {
    if (CANCEL_MARKER.equals(message)) this.#incoming?.cancel();
    if (streamsInput(this.route.method)) {
      // Deferred, because `startRead` calls back at once, and would recurse for each queued message.
      if (this.#requests.push(message)) queueMicrotask(() => this.call.startRead());
    } else if (this.#hasRequest) {
      this.#abort(wrongInputCount('more than one'));
    } else {
      this.#hasRequest = true;
      this.#requests.push(message);
      this.call.startRead();
    }
  }

  async #serve(headers: GrpcMetadata): Promise<void> {
    const deadline = Number(this.call.getDeadline());
    const incoming = new IncomingCall(fromGrpcMetadata(headers), Number.isFinite(deadline) ? deadline : undefined);
    incoming.onAbort = (reason) => {
      this.#requests.abort(reason);
      this.#replies.resumeWriter();
    };
    this.#incoming = incoming;
    this.#failInTrailer = headers.get(FAIL_IN_TRAILER_HEADER).length > 0;
    try {
      const request = streamsInput(this.route.method) ? this.#requests : (await this.#requests.next()).value;
      if (!request) throw wrongInputCount('no');
      incoming.throwIfAborted();
      const reply = await this.dispatcher.run(this.route, incoming, request, (bytes) => {
        incoming.throwIfAborted();
        return this.#send(bytes)?.then(() => incoming.throwIfAborted());
      });
      if (reply) void this.#send(reply);
      incoming.reply?.release();
      this.#finish();
    } catch (error) {
      this.#finish(this.dispatcher.failureOf(error));
    }
  }

  #send(message: Buffer): Promise<void> | undefined {
    this.#sendHeaders();
    return this.#replies.write(message);
  }

  #sendHeaders(): void {
    const headers = this.#incoming?.response.takeHeaders();
    if (headers) this.call.sendMetadata(toGrpcMetadata(headers));
  }

  /** Fails the call without waiting for its handler. */
  #abort(reason: PluginError): void {
    this.#incoming?.abort(reason);
    this.#finish(toFailure(reason));
  }

  #finish(failure?: Failure): void {
    if (this.#finished) return;
    this.#finished = true;
    void this.#requests.return();
    this.#sendHeaders();
    const status = toGrpcStatus(failure, this.#incoming?.response.trailers);
    this.call.sendStatus(this.#failInTrailer ? { ...status, code: Status.OK as number } : status);
  }
}

/** The status is the one that gRPC's statuscodes.md gives. */
function wrongInputCount(count: string): PluginError {
  return new PluginError('INVALID_ARGUMENT', `the call has ${count} input message`, {
    grpcStatus: Status.UNIMPLEMENTED,
  });
}
