// The barest grpc-js server: no protobuf library, and serializers for one string of under 128 bytes.
import { echo, listen } from './listen.js';

const FIRST_FIELD = 0x0a;

/** @param {string} value */
const encode = (value) => Buffer.concat([Buffer.of(FIRST_FIELD, Buffer.byteLength(value)), Buffer.from(value)]);
/** @param {Buffer} bytes */
const decode = (bytes) => bytes.toString('utf8', 2);

const Call = {
  path: '/bench.Echo/Call',
  requestStream: false,
  responseStream: false,
  requestSerialize: encode,
  requestDeserialize: decode,
  responseSerialize: encode,
  responseDeserialize: decode,
};

listen({ Call }, { Call: echo });
