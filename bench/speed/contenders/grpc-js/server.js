// The ordinary grpc-js server: proto-loader reads the .proto file at the start.
import { once } from 'node:events';
import { text } from '../../texts.js';
import { echo, listen } from './listen.js';
import { service } from './service.js';

/** @type {import('@grpc/grpc-js').handleServerStreamingCall<{ value: number }, { value: string }>} */
const stream = async (call) => {
  for (let n = 0; n < call.request.value; n++) {
    if (!call.write({ value: text(n) })) await once(call, 'drain');
  }
  call.end();
};

listen(service, { Call: echo, Bytes: echo, Stream: stream });
