package main

import (
	"slices"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// reencode writes a message in ways that are legal, but that no encoder chooses: out of order, with padded numbers, with
// fields repeated, messages in two parts, lists packed the other way, and values that no field of the message matches.
func (g generator) reencode(descriptor protoreflect.MessageDescriptor, bytes []byte) []byte {
	return slices.Concat(g.records(descriptor, bytes)...)
}

func (g generator) records(descriptor protoreflect.MessageDescriptor, bytes []byte) [][]byte {
	records := [][]byte{}
	for len(bytes) > 0 {
		number, wireType, tagSize := protowire.ConsumeTag(bytes)
		size := tagSize + protowire.ConsumeFieldValue(number, wireType, bytes[tagSize:])
		variants := [][]byte{bytes[:size]}
		if field := descriptor.Fields().ByNumber(number); field != nil {
			variants = g.variants(field, wireType, bytes[tagSize:size])
		}
		records = append(records, variants...)
		// Go panics if the key of a map's entry is followed by one of another wire type.
		if descriptor.IsMapEntry() {
			number = 3
		}
		if g.Intn(8) == 0 {
			unknown := pick[protowire.Number](g, 9999, 1<<29-1)
			records = append(records, pick(g, bytes[:size], g.stray(number), g.stray(unknown)))
		}
		bytes = bytes[size:]
	}
	g.Shuffle(len(records), func(a, b int) { records[a], records[b] = records[b], records[a] })
	return records
}

func (g generator) variants(field protoreflect.FieldDescriptor, wireType protowire.Type, value []byte) [][]byte {
	number := field.Number()
	record := func(wireType protowire.Type, parts ...[]byte) []byte {
		return append(protowire.AppendTag(nil, number, wireType), slices.Concat(parts...)...)
	}
	delimited := func(content []byte) []byte {
		return record(protowire.BytesType, g.padded(protowire.AppendVarint(nil, uint64(len(content))), 5), content)
	}
	if wireType == protowire.StartGroupType {
		content, _ := protowire.ConsumeGroup(number, value)
		return [][]byte{record(wireType, g.reencode(field.Message(), content), record(protowire.EndGroupType))}
	}
	if wireType == protowire.VarintType {
		value = g.padded(value, 10)
	}
	if wireType != protowire.BytesType {
		if field.IsList() && g.Intn(2) == 0 {
			return [][]byte{delimited(value)}
		}
		return [][]byte{record(wireType, value)}
	}
	content, _ := protowire.ConsumeBytes(value)
	if field.Message() != nil {
		inner := g.records(field.Message(), content)
		if cut := g.Intn(len(inner) + 1); field.Cardinality() != protoreflect.Repeated && g.Intn(2) == 0 {
			return [][]byte{delimited(slices.Concat(inner[:cut]...)), delimited(slices.Concat(inner[cut:]...))}
		}
		return [][]byte{delimited(slices.Concat(inner...))}
	}
	if !field.IsPacked() || g.Intn(2) == 0 {
		return [][]byte{delimited(content)}
	}
	itemType, items := wireTypeOf(field.Kind()), [][]byte{delimited(nil)}
	for len(content) > 0 {
		size := protowire.ConsumeFieldValue(number, itemType, content)
		items, content = append(items, record(itemType, content[:size])), content[size:]
	}
	return items
}

func wireTypeOf(kind protoreflect.Kind) protowire.Type {
	switch kind {
	case protoreflect.Fixed32Kind, protoreflect.Sfixed32Kind, protoreflect.FloatKind:
		return protowire.Fixed32Type
	case protoreflect.Fixed64Kind, protoreflect.Sfixed64Kind, protoreflect.DoubleKind:
		return protowire.Fixed64Type
	default:
		return protowire.VarintType
	}
}

// padded adds groups of zero bits to a varint, up to a length of most bytes.
func (g generator) padded(varint []byte, most int) []byte {
	varint = slices.Clone(varint)
	for len(varint) < most && g.Intn(2) == 0 {
		varint[len(varint)-1] |= 0x80
		varint = append(varint, 0)
	}
	return varint
}

// stray is a value of any wire type.
func (g generator) stray(number protowire.Number) []byte {
	tag := func(wireType protowire.Type) []byte { return protowire.AppendTag(nil, number, wireType) }
	return pick(g,
		protowire.AppendVarint(tag(protowire.VarintType), g.Uint64()),
		protowire.AppendFixed32(tag(protowire.Fixed32Type), g.Uint32()),
		protowire.AppendFixed64(tag(protowire.Fixed64Type), g.Uint64()),
		protowire.AppendBytes(tag(protowire.BytesType), nil),
		slices.Concat(tag(protowire.StartGroupType), tag(protowire.EndGroupType)),
	)
}
