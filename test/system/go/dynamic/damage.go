package main

import (
	"slices"
	"strings"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// damage cuts a message short, or changes one of its bytes.
func (g generator) damage(messageType protoreflect.MessageType, bytes []byte) []byte {
	for {
		damaged := append(slices.Clone(bytes), 0)
		at := g.Intn(len(damaged))
		damaged[at] = byte(g.Intn(256))
		damaged = damaged[:pick(g, at, len(bytes))]
		if !overflows(damaged[max(0, at-9):min(at+10, len(damaged))]) && g.canJudge(messageType, damaged) {
			return damaged
		}
	}
}

// overflows says whether a varint has more than 64 bits. Go refuses such a number, and most libraries drop the rest.
func overflows(bytes []byte) bool {
	continued := 0
	for _, each := range bytes {
		if continued >= 9 && each > 1 && each < 0x80 {
			return true
		}
		if continued++; each < 0x80 {
			continued = 0
		}
	}
	return false
}

// canJudge is false if Go panics, or if a string of proto2 is not UTF-8. Go keeps its bytes, which JavaScript cannot.
func (g generator) canJudge(messageType protoreflect.MessageType, bytes []byte) (can bool) {
	defer func() { _ = recover() }()
	message := messageType.New().Interface()
	if (proto.UnmarshalOptions{Resolver: g.types}).Unmarshal(bytes, message) != nil {
		return true
	}
	_, err := protojson.MarshalOptions{Resolver: g.types}.Marshal(message)
	return err == nil || !strings.Contains(err.Error(), "UTF-8")
}
