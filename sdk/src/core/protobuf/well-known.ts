import { clone, type DescFile } from '@bufbuild/protobuf';
import * as wkt from '@bufbuild/protobuf/wkt';

const FILES = new Map(
  Object.values<unknown>(wkt)
    .filter((each): each is DescFile => (each as DescFile).kind === 'file')
    .map(({ proto }) => [proto.name, proto]),
);

/** A copy of a file that comes with protobuf, such as `google/protobuf/any.proto`, also if `path` has more folders. */
export function wellKnownFile(path: string): wkt.FileDescriptorProto | undefined {
  const file = FILES.get(path.slice(Math.max(0, path.lastIndexOf('google/protobuf/'))));
  return file && clone(wkt.FileDescriptorProtoSchema, file);
}
