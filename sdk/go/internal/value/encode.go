package value

import (
	"bytes"
	"fmt"
	"maps"
	"math"
	"math/big"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"outrigger.invalid/outrigger/internal/pb"
)

// Encode writes a tree. Keys are sorted, so equal trees give equal bytes. The result shares no memory with the tree.
func Encode(tree any) (*pb.Value, *Issue) {
	if tree == (Undefined{}) {
		return &pb.Value{}, nil
	}
	var e encoder
	if issue := e.encode(tree, 0); issue != nil {
		return nil, issue
	}
	return &pb.Value{Json: e.String(), Blobs: e.blobs}, nil
}

type encoder struct {
	strings.Builder
	blobs [][]byte
}

func (e *encoder) encode(tree any, depth int) *Issue {
	switch tree := tree.(type) {
	case nil:
		e.WriteString("null")
	case Undefined:
		e.WriteString(`{"$undefined":true}`)
	case bool:
		e.WriteString(strconv.FormatBool(tree))
	case float64:
		e.number(tree)
	case string:
		return e.text(tree)
	case *big.Int:
		digits := tree.String()
		if len(strings.TrimPrefix(digits, "-")) > maxDigits {
			return Issuef("a bigint may have at most %d digits", maxDigits)
		}
		fmt.Fprintf(e, `{"$bigint":"%s"}`, digits)
	case time.Time:
		if !inDateRange(tree) {
			return Issuef("the year %d is outside the range of JavaScript's Date", tree.Year())
		}
		fmt.Fprintf(e, `{"$date":"%s"}`, formatDate(tree))
	case []byte:
		fmt.Fprintf(e, `{"$bytes":%d}`, e.addBlob(tree))
	case Buffer:
		fmt.Fprintf(e, `{"$bytes":%d,"buffer":true}`, e.addBlob(tree))
	case []any:
		return e.array(tree, depth)
	case map[string]any:
		return e.object(tree, depth)
	default:
		return Issuef("a %T cannot be sent", tree)
	}
	return nil
}

func (e *encoder) addBlob(blob []byte) int {
	e.blobs = append(e.blobs, bytes.Clone(blob))
	return len(e.blobs) - 1
}

func (e *encoder) number(number float64) {
	switch size := math.Abs(number); {
	case math.IsNaN(number):
		e.WriteString(`{"$number":"NaN"}`)
	case math.IsInf(number, 1):
		e.WriteString(`{"$number":"Infinity"}`)
	case math.IsInf(number, -1):
		e.WriteString(`{"$number":"-Infinity"}`)
	case number == 0 && math.Signbit(number):
		e.WriteString(`{"$number":"-0"}`)
	case number != 0 && (size < 1e-6 || size >= 1e21):
		e.WriteString(strconv.FormatFloat(number, 'e', -1, 64))
	default:
		e.WriteString(strconv.FormatFloat(number, 'f', -1, 64))
	}
}

var shortEscapes = map[byte]string{'"': `\"`, '\\': `\\`, '\n': `\n`, '\r': `\r`, '\t': `\t`}

// text escapes only what JSON requires. encoding/json would replace invalid UTF-8, and make markup six times as long.
func (e *encoder) text(text string) *Issue {
	if !utf8.ValidString(text) {
		return Issuef("the string is not valid UTF-8. Send such data as []byte")
	}
	e.WriteByte('"')
	written := 0
	for at := range len(text) {
		char := text[at]
		if char >= ' ' && char != '"' && char != '\\' {
			continue
		}
		e.WriteString(text[written:at])
		written = at + 1
		if escape, ok := shortEscapes[char]; ok {
			e.WriteString(escape)
		} else {
			fmt.Fprintf(e, `\u%04x`, char)
		}
	}
	e.WriteString(text[written:])
	e.WriteByte('"')
	return nil
}

func (e *encoder) array(items []any, depth int) *Issue {
	if depth >= MaxDepth {
		return TooDeep()
	}
	e.WriteByte('[')
	for index, item := range items {
		if index > 0 {
			e.WriteByte(',')
		}
		if issue := e.encode(item, depth+1); issue != nil {
			return issue.At(index)
		}
	}
	e.WriteByte(']')
	return nil
}

func (e *encoder) object(members map[string]any, depth int) *Issue {
	if depth >= MaxDepth {
		return TooDeep()
	}
	opening, closing := "{", "}"
	if tagOf(members) != "" {
		opening, closing = `{"$object":{`, "}}"
	}
	e.WriteString(opening)
	separator := ""
	for _, key := range slices.Sorted(maps.Keys(members)) {
		if members[key] == (Undefined{}) {
			continue
		}
		e.WriteString(separator)
		separator = ","
		if e.text(key) != nil {
			return Issuef("the key is not valid UTF-8").At(key)
		}
		e.WriteByte(':')
		if issue := e.encode(members[key], depth+1); issue != nil {
			return issue.At(key)
		}
	}
	e.WriteString(closing)
	return nil
}
