import { Condition, noop } from '../async.js';
import type { Dispatcher, Route } from '../call/dispatcher.js';
import { Inbox } from '../call/inbox.js';
import { IncomingCall } from '../call/incoming.js';
import type { CallHandle, CallHead, Receiver, Stream, Transport } from '../call/transport.js';
import { type Method, streamsInput } from '../contract/method.js';
import { PluginError } from '../errors/plugin-error.js';

/** Carries calls to a dispatcher in this process. Messages are still encoded, so calls behave like remote calls. */
export class InProcessTransport implements Transport {
  readonly close = noop;

  constructor(
    private readonly dispatcher: Dispatcher,
    /** Gives the route for a method that the dispatcher does not have. */
    private readonly fallbackRoute: (method: Method) => Route | undefined = () => undefined,
  ) {}

  unary(head: CallHead, request: Buffer, receiver: Receiver): CallHandle {
    const stream = this.stream(head, receiver);
    void stream.write(request);
    stream.end();
    return stream;
  }

  stream({ method, metadata, deadline }: CallHead, receiver: Receiver): Stream {
    const inputDrained = new Condition();
    const outputDrained = new Condition();
    const requests = Inbox.ofMessages(inputDrained.notify);
    const incoming = new IncomingCall(metadata, deadline);
    incoming.onAbort = (reason) => {
      requests.abort(reason);
      outputDrained.notify();
    };
    const sendHeaders = (): void => {
      const headers = incoming.response.takeHeaders();
      if (headers) receiver.listener?.headers(headers);
    };
    const write = (bytes: Buffer): Promise<void> | undefined => {
      incoming.throwIfAborted();
      sendHeaders();
      return receiver.message(bytes) ? undefined : outputDrained.wait().then(() => incoming.throwIfAborted());
    };
    let finished = false;
    const serve = async (): Promise<void> => {
      const route = this.dispatcher.routes.get(method.path) ?? this.fallbackRoute(method);
      if (!route) throw new PluginError('UNIMPLEMENTED', `it does not implement ${method.contract}.${method.name}`);
      const request = streamsInput(route.method) ? requests : (await requests.next()).value;
      const reply = await this.dispatcher.run(route, incoming, request, write);
      incoming.reply?.release();
      sendHeaders();
      if (reply) receiver.message(reply);
    };
    void Promise.resolve()
      .then(serve)
      .then(
        () => undefined,
        (error) => this.dispatcher.failureOf(error),
      )
      .then((failure) => {
        finished = true;
        receiver.listener?.all(incoming.response.takeAll());
        receiver.end(failure);
      });
    return {
      write: (bytes) => (requests.push(bytes) ? undefined : inputDrained.wait()),
      end: () => requests.end(),
      resume: outputDrained.notify,
      cancel() {
        if (!finished) incoming.cancel();
      },
    };
  }
}
