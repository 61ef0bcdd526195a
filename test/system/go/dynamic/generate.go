package main

import (
	"math"
	"math/rand"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/dynamicpb"
)

type generator struct {
	*rand.Rand
	types *dynamicpb.Types
}

func pick[T any](g generator, choices ...T) T {
	return choices[g.Intn(len(choices))]
}

// fill sets some of a message's fields. The well-known types get values that JSON can hold.
func (g generator) fill(message protoreflect.Message, depth int) {
	fields := message.Descriptor().Fields()
	set := func(index int, value any) { message.Set(fields.Get(index), protoreflect.ValueOf(value)) }
	switch message.Descriptor().FullName() {
	case "google.protobuf.Timestamp", "google.protobuf.Duration":
		set(0, g.Int63n(253402300799))
		set(1, pick(g, 0, 5e8, g.Int31n(1e9)))
	case "google.protobuf.FieldMask":
		message.Mutable(fields.Get(0)).List().Append(protoreflect.ValueOf(pick(g, "a", "user_name.first_part")))
	case "google.protobuf.Any":
		packed := must(g.types.FindMessageByName(pick[protoreflect.FullName](g, "google.protobuf.Duration", "google.protobuf.Int64Value"))).New()
		g.fill(packed, depth)
		set(0, "type.googleapis.com/"+string(packed.Descriptor().FullName()))
		set(1, must(proto.MarshalOptions{Deterministic: true}.Marshal(packed.Interface())))
	case "google.protobuf.Value":
		if field := fields.Get(g.Intn(fields.Len())); field.Kind() == protoreflect.DoubleKind {
			set(1, g.NormFloat64())
		} else {
			g.fillField(message, field, depth)
		}
	default:
		g.fillSome(message, depth)
	}
}

func (g generator) fillSome(message protoreflect.Message, depth int) {
	descriptor := message.Descriptor()
	fields := []protoreflect.FieldDescriptor{}
	for index := range descriptor.Fields().Len() {
		fields = append(fields, descriptor.Fields().Get(index))
	}
	if descriptor.ExtensionRanges().Len() > 0 {
		for number := range protoreflect.FieldNumber(200) {
			if extension, err := g.types.FindExtensionByNumber(descriptor.FullName(), number); err == nil {
				fields = append(fields, extension.TypeDescriptor())
			}
		}
	}
	for _, field := range fields {
		if field.Cardinality() == protoreflect.Required || (depth < 3 && g.Intn(len(fields)+2) < 2+len(fields)/12) {
			g.fillField(message, field, depth)
		}
	}
}

func (g generator) fillField(message protoreflect.Message, field protoreflect.FieldDescriptor, depth int) {
	value := func(field protoreflect.FieldDescriptor, empty func() protoreflect.Value) protoreflect.Value {
		if field.Message() == nil {
			return protoreflect.ValueOf(g.scalar(field))
		}
		nested := empty()
		g.fill(nested.Message(), depth+1)
		return nested
	}
	switch {
	case field.IsMap():
		entries := message.Mutable(field).Map()
		for range 1 + g.Intn(3) {
			entries.Set(value(field.MapKey(), nil).MapKey(), value(field.MapValue(), entries.NewValue))
		}
	case field.IsList():
		items := message.Mutable(field).List()
		for range 1 + g.Intn(3) {
			items.Append(value(field, items.NewElement))
		}
	default:
		message.Set(field, value(field, func() protoreflect.Value { return message.NewField(field) }))
	}
}

func (g generator) scalar(field protoreflect.FieldDescriptor) any {
	bits := pick(g, 0, 1, 127, 128, 1<<31-1, 1<<31, 1<<53+1, 1<<63-1, 1<<63, math.MaxUint64, g.Uint64(), g.Uint64())
	real := pick(g, 0, math.Copysign(0, -1), math.NaN(), math.Inf(-1), math.MaxFloat32, 0.1, 1e20, g.NormFloat64())
	text := pick(g, "", "a", "__proto__", "é\x00\ufeff\ufffd😀", string(make([]byte, 200)))
	switch field.Kind() {
	case protoreflect.BoolKind:
		return bits%2 == 1
	case protoreflect.EnumKind:
		return field.Enum().Values().Get(g.Intn(field.Enum().Values().Len())).Number()
	case protoreflect.Int32Kind, protoreflect.Sint32Kind, protoreflect.Sfixed32Kind:
		return int32(bits)
	case protoreflect.Uint32Kind, protoreflect.Fixed32Kind:
		return uint32(bits)
	case protoreflect.Int64Kind, protoreflect.Sint64Kind, protoreflect.Sfixed64Kind:
		return int64(bits)
	case protoreflect.Uint64Kind, protoreflect.Fixed64Kind:
		return bits
	case protoreflect.FloatKind:
		return float32(real)
	case protoreflect.DoubleKind:
		return real
	case protoreflect.StringKind:
		return text
	default:
		return append([]byte(text), byte(bits))[pick(g, 0, 1):]
	}
}
