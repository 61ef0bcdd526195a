import { Condition, noop } from '../async.js';
import type { Dispatcher, Route } from '../call/dispatcher.js';
import { Inbox } from '../call/inbox.js';
import { IncomingCall } from '../call/incoming.js';
import type { CallHead, Exchange, Receiver, Stream, Transport } from '../call/transport.js';
import type { Method } from '../contract/method.js';
import { streamsInput } from '../contract/method.js';
import { toFailure } from '../errors/failure.js';
import { PluginError } from '../errors/plugin-error.js';

/** Carries calls to a dispatcher in the same process. They are encoded all the same, so they behave as any other. */
export class InProcessTransport implements Transport {
  readonly close = noop;

  constructor(
    private readonly dispatcher: Dispatcher,
    /** Asked for a method that the dispatcher has no route for. */
    private readonly otherRoute: (method: Method) => Route | undefined = () => undefined,
  ) {}

  unary(head: CallHead, request: Buffer, receiver: Receiver): Exchange {
    const stream = this.stream(head, receiver);
    void stream.write(request);
    stream.end();
    return stream;
  }

  stream({ method, metadata, deadline }: CallHead, receiver: Receiver): Stream {
    const [inputRoom, outputRoom] = [new Condition(), new Condition()];
    const requests = Inbox.ofMessages(inputRoom.notify);
    const incoming = new IncomingCall(metadata, deadline);
    incoming.onAbort = (reason) => {
      requests.abort(reason);
      outputRoom.notify();
    };
    const write = (bytes: Buffer): Promise<void> | undefined => {
      incoming.throwIfAborted();
      return receiver.message(bytes) ? undefined : outputRoom.wait().then(() => incoming.throwIfAborted());
    };
    let finished = false;
    const serve = async (): Promise<void> => {
      const route = this.dispatcher.routes.get(method.path) ?? this.otherRoute(method);
      if (!route) throw new PluginError('UNIMPLEMENTED', `it does not implement ${method.contract}`);
      const request = streamsInput(route.method) ? requests : (await requests.next()).value;
      const reply = await this.dispatcher.run(route, incoming, request, write);
      incoming.reply?.release();
      if (reply) receiver.message(reply);
    };
    void Promise.resolve()
      .then(serve)
      .then(() => undefined, toFailure)
      .then((failure) => {
        finished = true;
        receiver.end(failure);
      });
    return {
      write: (bytes) => (requests.push(bytes) ? undefined : inputRoom.wait()),
      end: () => requests.end(),
      resume: outputRoom.notify,
      cancel: () => finished || incoming.cancel(),
    };
  }
}
