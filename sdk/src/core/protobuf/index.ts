import { decodeMessage } from './codec/decode.js';
import { encodeMessage } from './codec/encode.js';
import { messageFromJson } from './codec/from-json.js';
import { messageToJson } from './codec/to-json.js';
import { weighMessage } from './codec/weigh.js';
import { sourcesIn } from './comments.js';
import { reflectionSchema } from './reflection/protocol.js';
import { Reflector } from './reflection/reflector.js';
import { decodeFile, schemaFromFiles, schemaFromPath, schemaFromSet } from './schema.js';

/** All that the rest of the code may call in this folder. It does so through `protobuf()` in on-demand.cts. */
export const api = {
  decodeFile,
  decodeMessage,
  encodeMessage,
  messageFromJson,
  messageToJson,
  Reflector,
  reflectionSchema,
  schemaFromFiles,
  schemaFromPath,
  schemaFromSet,
  sourcesIn,
  weighMessage,
};
