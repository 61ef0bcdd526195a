// Package value reads and writes outrigger.v1.Value: JSON with tags for what JSON lacks.
//
// A tree is what a Value holds, as plain Go: nil, bool, float64, string, *big.Int, time.Time, []byte, Buffer,
// Undefined, []any or map[string]any.
package value

import (
	"fmt"
	"math/big"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"outrigger.invalid/outrigger/internal/pb"
)

// Buffer is bytes that JavaScript sees as a Buffer. It sees a []byte as a Uint8Array.
type Buffer []byte

// Undefined is JavaScript's undefined.
type Undefined struct{}

const (
	// MaxDepth is the limit of the TypeScript SDK. It also ends the walk of a circular value.
	MaxDepth = 500
	// maxDigits bounds a bigint, because parsing takes more than linear time.
	maxDigits = 100_000
	// blobOverhead is what the TypeScript SDK counts for each blob.
	blobOverhead = 128
)

var tags = []string{"$bytes", "$date", "$bigint", "$number", "$undefined", "$object"}

// Size is what a value counts against a size limit.
func Size(v *pb.Value) int {
	size := len(v.GetJson())
	for _, blob := range v.GetBlobs() {
		size += len(blob) + blobOverhead
	}
	return size
}

// Issue says which part of a value is wrong, and why.
type Issue struct {
	Message string
	// outward has the keys and indexes from the wrong part to the whole value.
	outward []any
}

// Issuef makes an issue about the value at hand.
func Issuef(format string, args ...any) *Issue {
	return &Issue{Message: fmt.Sprintf(format, args...)}
}

// At records that the issue is in the member with this key or index.
func (i *Issue) At(step any) *Issue {
	if key, ok := step.(string); ok {
		step = Clip(key, 100)
	}
	i.outward = append(i.outward, step)
	return i
}

// Depth is the length of the whole path.
func (i *Issue) Depth() int { return len(i.outward) }

// Path has the first keys and indexes that lead to the wrong part.
func (i *Issue) Path() []any {
	path := slices.Clone(i.outward)
	slices.Reverse(path)
	return path[:min(len(path), 20)]
}

func (i *Issue) Error() string {
	if len(i.outward) == 0 {
		return i.Message
	}
	var steps []string
	for _, step := range i.Path() {
		steps = append(steps, fmt.Sprint(step))
	}
	return strings.Join(steps, ".") + ": " + i.Message
}

// TooDeep is the issue of a value beyond MaxDepth.
func TooDeep() *Issue {
	return Issuef("the value is circular, or nested more than %d deep", MaxDepth)
}

// Clip makes text valid UTF-8 of at most maxBytes, for a message. A text that was cut ends in an ellipsis.
func Clip(text string, maxBytes int) string {
	text = strings.ToValidUTF8(text, "\uFFFD")
	if len(text) <= maxBytes {
		return text
	}
	end := max(0, maxBytes-len("…"))
	for !utf8.RuneStart(text[end]) {
		end--
	}
	return text[:end] + "…"
}

// Describe names the kind of a tree. It never shows the content, which may be a secret.
func Describe(tree any) string {
	switch tree.(type) {
	case nil:
		return "null"
	case bool:
		return "a boolean"
	case float64:
		return "a number"
	case string:
		return "a string"
	case *big.Int:
		return "a bigint"
	case time.Time:
		return "a date"
	case []byte, Buffer:
		return "bytes"
	case Undefined:
		return "no value"
	case []any:
		return "an array"
	default:
		return "an object"
	}
}
