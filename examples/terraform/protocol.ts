// The parts of Terraform's plugin protocol, version 6, that the host uses.

/** Every Terraform provider expects this cookie, which is no secret. */
export const handshake = {
  cookieKey: 'TF_PLUGIN_MAGIC_COOKIE',
  cookieValue: 'd602bf8f470bc67ca7faa0386276bbdd4330efaf76d1a219cb4d6991ca9872b2',
  protocolVersion: 6,
};

/** A provider takes values as JSON or MessagePack, and answers in MessagePack. */
type Input = { json: Uint8Array };
type Output = { msgpack: Uint8Array };
type Diagnosed = { diagnostics: { severity: string; summary: string; detail: string }[] };

/** `outrigger types` generates the whole of this from tfplugin6.proto. */
export interface ProviderShape {
  getProviderSchema: {
    kind: 'unary';
    input: object;
    output: { functions: Record<string, { summary: string; parameters: { name: string; type: Uint8Array }[] }> };
  };
  configureProvider: { kind: 'unary'; input: { config: Input }; output: Diagnosed };
  callFunction: {
    kind: 'unary';
    input: { name: string; arguments: Input[] };
    output: { result: Output | null; error: { text: string } | null };
  };
  readDataSource: {
    kind: 'unary';
    input: { typeName: string; config: Input };
    output: Diagnosed & { state: Output };
  };
}

export function toInput(value: unknown): Input {
  return { json: Buffer.from(JSON.stringify(value)) };
}

/** A provider reports a failure in its response, and not as a gRPC error. */
export function checked<Response extends Diagnosed>(response: Response): Response {
  const error = response.diagnostics.find(({ severity }) => severity === 'ERROR');
  if (error) throw new Error(`${error.summary}: ${error.detail}`);
  return response;
}
