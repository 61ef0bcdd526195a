import { join } from 'node:path';
import fc from 'fast-check';
import protobuf from 'protobufjs';
import { expect, test } from 'vitest';
import { wire } from '#core';
import { ROOT } from '../../support/files.js';

const root = Object.assign(new protobuf.Root(), { resolvePath: (_origin, name) => join(ROOT, 'proto', name) });
root.loadSync('outrigger/v1/pipeline.proto');
const uint32 = fc.nat(2 ** 32 - 1);
const text = fc.string({ unit: 'binary', size: 'medium' });
const bytes = fc.uint8Array({ size: 'medium' }).map((each) => Buffer.from(each));
const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined });
const details = fc.record({ json: text, blobs: fc.array(bytes, { maxLength: 3 }) });
const grpcDetails = fc.array(fc.record({ typeUrl: text, value: bytes }), { maxLength: 2 });
const fieldsLeftOut = fc.array(text, { maxLength: 2 });
const errorRecord = fc.record({ name: text, message: text, stack: text, fields: maybe(details), fieldsLeftOut });
const failure = fc.record({
  status: uint32,
  message: text,
  code: text,
  stack: text,
  details: maybe(details),
  grpcDetails,
  reason: text,
  errors: fc.array(errorRecord, { maxLength: 2 }),
});
const metadata = fc.array(fc.record({ key: text, value: text }), { maxLength: 3 });
const FRAMES = {
  OpenRequest: fc.record({ id: uint32, path: text, body: bytes, metadata, timeoutMs: uint32, cancel: fc.boolean() }),
  OpenResponse: fc.record({
    id: uint32,
    body: bytes,
    more: fc.boolean(),
    failure: maybe(failure),
    metadata: maybe(fc.record({ headers: metadata, trailers: metadata })),
  }),
};

test.each(Object.keys(FRAMES))('%s agrees with protobufjs in both directions', (name) => {
  const reference = root.lookupType(name);
  const viaReference = (encoded) => reference.toObject(reference.decode(encoded), { defaults: true });
  fc.assert(
    fc.property(fc.record({ frames: fc.array(FRAMES[name], { maxLength: 3 }) }), (message) => {
      const theirs = reference.encode(message).finish();
      expect(wire[name].decode(theirs)).toEqual(message);
      expect(viaReference(wire[name].encode(message))).toEqual(viaReference(theirs));
    }),
  );
});

test('any bytes decode to a message that encodes again, or give a plain error', () => {
  fc.assert(
    fc.property(bytes, (garbage) => {
      let message;
      try {
        message = wire.OpenResponse.decode(garbage);
      } catch (error) {
        expect(error.message).toMatch(/^a protobuf /);
        return;
      }
      expect(wire.OpenResponse.decode(wire.OpenResponse.encode(message))).toEqual(message);
    }),
    { numRuns: 3000 },
  );
});

test('a string that is cut short is refused, and unknown fields are passed over', () => {
  expect(() => wire.ExecuteRequest.decode(Buffer.from('0a056869', 'hex'))).toThrow('cut short');
  const unknown = '78ffffffffffffffffff01' + '790102030405060708' + '7a0100' + '7d01020304';
  expect(wire.ExecuteRequest.decode(Buffer.from(`${unknown}0a026869`, 'hex'))).toEqual({ input: 'hi' });
});

test('paths and field numbers are those of the protocol', () => {
  const services = [
    wire.Plugin,
    wire.HostLink,
    wire.Pipeline,
    wire.Health,
    wire.GRPCController,
    wire.GRPCStdio,
    wire.GRPCBroker,
  ];
  expect(services.flatMap((service) => service['~methods'].map(({ path, kind }) => `${path} ${kind}`))).toEqual([
    '/outrigger.v1.Plugin/Describe unary',
    '/outrigger.v1.Plugin/Execute unary',
    '/outrigger.v1.HostLink/Attach unary',
    '/outrigger.v1.HostLink/Detach unary',
    '/outrigger.v1.Pipeline/Open bidiStream',
    '/grpc.health.v1.Health/Check unary',
    '/plugin.GRPCController/Shutdown unary',
    '/plugin.GRPCStdio/StreamStdio serverStream',
    '/plugin.GRPCBroker/StartStream bidiStream',
  ]);
  const hex = (name, message) => wire[name].encode(message).toString('hex');
  expect(hex('DescribeResponse', { name: 'a', version: 'b', contracts: ['c'], pipeline: true })).toBe(
    '0a01611201621a01632001',
  );
  expect(hex('ExecuteResponse', { output: 'a' })).toBe('0a0161');
  expect(hex('Value', { json: '1', blobs: [Buffer.of(9)] })).toBe('0a0131120109');
  expect(hex('Failure', { status: 5, message: 'a', code: 'b', stack: 'c', details: {} })).toBe(
    '08051201611a01622201632a00',
  );
  expect(hex('AttachRequest', { brokerId: 1, contracts: ['a'], pipeline: true })).toBe('08011201611801');
  expect(hex('ConnInfo', { serviceId: 1, network: 'a', address: 'b' })).toBe('08011201611a0162');
  expect(hex('StdioData', { channel: 2, data: Buffer.of(9) })).toBe('0802120109');
  const frame = {
    id: 1,
    path: 'a',
    body: Buffer.of(9),
    metadata: [{ key: 'k', value: 'v' }],
    timeoutMs: 2,
    cancel: true,
  };
  expect(hex('CallFrame', frame)).toBe('08011201611a010922060a016b12017628023001');
  expect(hex('ReplyFrame', { id: 1, body: Buffer.of(9), more: true, failure: {} })).toBe('080112010918012200');
});

test('a string that is not UTF-8 is refused, and a message that comes twice is merged', () => {
  expect(() => wire.ExecuteResponse.decode(Buffer.from('0a02ff61', 'hex'))).toThrow('not UTF-8');
  expect(wire.ExecuteResponse.decode(Buffer.from('0a03efbfbd', 'hex')).output).toBe('\ufffd');
  expect(wire.ReplyFrame.decode(Buffer.from('220208052203120161', 'hex')).failure).toMatchObject({
    status: 5,
    message: 'a',
  });
});
