import type { FileDescriptorProto } from '@bufbuild/protobuf/wkt';
import { Status } from '../../errors/status.js';
import { quote } from '../../text.js';
import { decodeMessage } from '../codec/decode.js';
import { encodeMessage } from '../codec/encode.js';
import type { MessageType } from '../codec/message-type.js';
import { PROTO_FILES } from '../proto-files.gen.js';
import { schemaFromTexts } from '../schema.js';
import { FileIndex } from './file-index.js';
import { type ReflectionAnswer, type ReflectionRequest, reflectionSchema } from './protocol.js';

/** A service, with its encoded files or else its `.proto` text. The protocol's own services need neither. */
export interface ReflectedService {
  readonly name: string;
  readonly files?: readonly Uint8Array[] | undefined;
  /** By the name of the file. It may import the protocol's files. */
  readonly texts?: Readonly<Record<string, string>>;
}

/** Answers the requests of gRPC reflection. */
export class Reflector {
  readonly #index = new FileIndex();
  readonly #request: MessageType;
  readonly #response: MessageType;

  constructor(private readonly services: readonly ReflectedService[]) {
    const { types } = reflectionSchema('v1');
    this.#request = types.find('grpc.reflection.v1.Request') as MessageType;
    this.#response = types.find('grpc.reflection.v1.Response') as MessageType;
    for (const { name, files } of services) if (files) this.#index.add(files, name);
    const texts = Object.assign({}, PROTO_FILES, ...services.map((service) => service.texts));
    this.#index.add(schemaFromTexts(texts).encodeFiles());
  }

  /** Throws if the request is malformed. */
  answer(bytes: Buffer): Buffer {
    const request: ReflectionRequest = decodeMessage(this.#request, bytes);
    return encodeMessage(this.#response, {
      validHost: request.host,
      originalRequest: request,
      ...this.#answer(request),
    });
  }

  #answer(request: ReflectionRequest): ReflectionAnswer {
    const { byName, bySymbol, byExtension } = this.#index;
    const { fileByFilename: name, fileContainingSymbol: symbol, fileContainingExtension: extension } = request;
    const extended = request.allExtensionNumbersOfType;
    if (name !== undefined) return this.#files(byName.get(name), `file ${quote(name)}`);
    if (symbol !== undefined) return this.#files(bySymbol.get(symbol), `symbol ${quote(symbol)}`);
    if (extension) {
      const { containingType: type, extensionNumber: number } = extension;
      return this.#files(byExtension.get(type)?.get(number), `extension ${number} of ${quote(type)}`);
    }
    if (extended !== undefined) {
      if (!bySymbol.has(extended)) return notFound(`message ${quote(extended)}`);
      const extensionNumber = [...(byExtension.get(extended)?.keys() ?? [])];
      return { allExtensionNumbersResponse: { baseTypeName: extended, extensionNumber } };
    }
    if (request.listServices === undefined) {
      return { errorResponse: { errorCode: Status.INVALID_ARGUMENT, errorMessage: 'The request asks for nothing.' } };
    }
    const names = new Set(this.services.map((service) => service.name));
    return { listServicesResponse: { service: [...names].map((each) => ({ name: each })) } };
  }

  #files(file: FileDescriptorProto | undefined, wanted: string): ReflectionAnswer {
    return file ? { fileDescriptorResponse: { fileDescriptorProto: this.#index.withImports(file) } } : notFound(wanted);
  }
}

function notFound(wanted: string): ReflectionAnswer {
  return { errorResponse: { errorCode: Status.NOT_FOUND, errorMessage: `There is no ${wanted}.` } };
}
