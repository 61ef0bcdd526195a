package outrigger

import (
	"iter"

	"outrigger.invalid/outrigger/internal/schema"
	"outrigger.invalid/outrigger/internal/value"
)

// Buffer is a []byte that JavaScript sees as a Buffer. In an any, a plain []byte is a Uint8Array.
//
// An any that is received holds nil, bool, float64, string, *big.Int, time.Time, []byte, Buffer, [Undefined], []any or
// map[string]any. An any that is sent may also hold other numbers, slices, maps, pointers and structs. A value with
// MarshalJSON or MarshalText is sent as it writes itself, and a json.Number is sent as a number.
type Buffer = value.Buffer

// Undefined is JavaScript's undefined in an any, where nil is null. It occurs in an array, and as a whole message.
type Undefined = value.Undefined

// Optional is a field that may be absent, where nil already stands for null. Its zero value is absent. These are its
// fields:
//
//	Value   T
//	Present bool
type Optional[T any] = schema.Optional[T]

// Some returns an [Optional] that is present.
func Some[T any](value T) Optional[T] { return Optional[T]{Value: value, Present: true} }

// Ptr returns a pointer to a value, for a field that is optional or nullable.
func Ptr[T any](value T) *T { return &value }

// Items returns a stream of the given inputs, for a generated client.
func Items[T any](items ...T) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		for _, item := range items {
			if !yield(item, nil) {
				return
			}
		}
	}
}
