import { crc32, deflateRawSync } from 'node:zlib';

/** Little-endian fields, each as `[size in bytes, value]`. */
function fields(...pairs) {
  return Buffer.concat(
    pairs.map(([size, value]) => {
      const bytes = Buffer.alloc(8);
      bytes.writeBigUInt64LE(BigInt(value));
      return bytes.subarray(0, size);
    }),
  );
}

const u16 = (...values) => fields(...values.map((value) => [2, value]));
const u32 = (...values) => fields(...values.map((value) => [4, value]));
const u64 = (...values) => fields(...values.map((value) => [8, value]));
const extraField = (id, ...parts) => Buffer.concat([u16(id, Buffer.concat(parts).length), ...parts]);
const IN_ZIP64 = 0xffffffff;

/** Info-ZIP's field, which gives the UTF-8 for a name in a code page. */
export const unicodePath = (raw, name) => extraField(0x7075, Buffer.of(1), u32(crc32(raw)), Buffer.from(name));

/** Writes a zip in which any field can be wrong. An entry needs only `name`. */
export function zip(entries, { zip64 = false, count = entries.length, zip64EndAt } = {}) {
  const [locals, directory] = [[], []];
  let length = 0;
  for (const entry of entries) {
    const { body = '', method = 8, flags = 0, system = 3, mode = 0o100644, extra = Buffer.alloc(0) } = entry;
    const { data = method === 8 ? deflateRawSync(body) : Buffer.from(body), offset = length } = entry;
    const { size = Buffer.byteLength(body), packedSize = data.length, crc = crc32(body) } = entry;
    const [name, localName] = [entry.name, entry.localName ?? entry.name].map((text) => Buffer.from(text));
    const sizes = zip64 ? u32(IN_ZIP64, IN_ZIP64) : u32(packedSize, size);
    const shared = Buffer.concat([u16(20, flags, method, 0, 0), u32(crc), sizes]);
    const extras = zip64 ? extraField(1, u64(size, packedSize, offset)) : extra;
    const local = Buffer.concat([
      u32(0x04034b50),
      shared,
      u16(localName.length, extras.length),
      localName,
      extras,
      data,
    ]);
    const place = u32(entry.attributes ?? mode * 0x10000, zip64 ? IN_ZIP64 : offset);
    directory.push(u32(0x02014b50), u16(system * 256 + 20), shared, u16(name.length, extras.length, 0, 0, 0));
    directory.push(place, name, extras);
    locals.push(local);
    length += local.length;
  }
  const list = Buffer.concat(directory);
  const zip64End = [u32(0x06064b50), u64(44), u16(45, 45), u32(0, 0), u64(count, count, list.length, length)];
  const locator = [u32(0x07064b50, 0), u64(zip64EndAt ?? length + list.length), u32(1)];
  const end = [u32(0x06054b50), u16(0, 0, count, count), u32(list.length, length), u16(0)];
  return Buffer.concat([...locals, list, ...(zip64 ? [...zip64End, ...locator] : []), ...end]);
}
