import { execFileSync } from 'node:child_process';
import { loadContract } from '@outrigger/sdk';

export const ECHOED_HEADER = 'x-grpc-test-echo-initial';
export const ECHOED_TRAILER = 'x-grpc-test-echo-trailing-bin';
export const LOAD_TRAILER = 'endpoint-load-metrics-bin';

/** A google.rpc.ErrorInfo with the reason AS_ASKED, which both servers add to the error of a unary call. */
export const ERROR_INFO = { typeUrl: 'type.googleapis.com/google.rpc.ErrorInfo', value: Buffer.from('\n\x08AS_ASKED') };

/** gRPC's test services, from the descriptors that `program`, the built go/interop, has. */
export function loadServices(program) {
  const descriptors = execFileSync(program, ['descriptors']);
  const Orca = loadContract(descriptors, 'xds.service.orca.v3.OpenRcaService');
  return {
    Test: loadContract(descriptors, 'grpc.testing.TestService'),
    Unimplemented: loadContract(descriptors, 'grpc.testing.UnimplementedService'),
    Orca,
    /** A load report also travels outside a call's messages, in a trailer. */
    loadReport: Orca['~methods'][0].output,
  };
}
