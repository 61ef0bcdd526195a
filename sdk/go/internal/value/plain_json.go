package value

import (
	"bytes"
	"encoding/json"
	"math"
	"math/big"
	"strconv"
	"strings"
	"time"
)

// MaxSafeInteger is the largest integer that a JavaScript number holds exactly, and that no other rounds to.
const MaxSafeInteger = 1<<53 - 1

// FromPlainJSON returns the tree of what a MarshalJSON method has written. It rounds no number: an integer beyond
// MaxSafeInteger becomes a bigint, and any other number that a float64 would change is an issue.
func FromPlainJSON(text []byte) (any, *Issue) {
	if issue := unmarshalStrictly(string(text), new(json.RawMessage)); issue != nil {
		return nil, issue
	}
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	var parsed any
	// The text has just been checked.
	_ = decoder.Decode(&parsed)
	return mapLeaves(parsed, func(leaf any) (any, *Issue) {
		if number, ok := leaf.(json.Number); ok {
			return exactNumber(string(number))
		}
		return leaf, nil
	})
}

func exactNumber(literal string) (any, *Issue) {
	number, err := strconv.ParseFloat(literal, 64)
	if math.Abs(number) > MaxSafeInteger && len(literal) <= maxDigits {
		if integer, ok := new(big.Int).SetString(literal, 10); ok {
			return integer, nil
		}
	}
	if err != nil || significantDigits(literal) != significantDigits(strconv.FormatFloat(number, 'e', -1, 64)) {
		return nil, Issuef("the number would be rounded, because a float64 cannot hold it. Write it as a string")
	}
	return number, nil
}

func significantDigits(literal string) string {
	mantissa, _, _ := strings.Cut(strings.ToLower(literal), "e")
	return strings.Trim(strings.Replace(mantissa, ".", "", 1), "-0")
}

// ToPlainJSON writes a tree for an UnmarshalJSON method. Dates and bytes become strings, as in encoding/json, but only
// if allowsStrings is set.
func ToPlainJSON(tree any, allowsStrings bool) ([]byte, *Issue) {
	plain, issue := mapLeaves(tree, func(leaf any) (any, *Issue) {
		switch leaf := leaf.(type) {
		case Undefined:
			return nil, Issuef("expected JSON, but got %s", Describe(leaf))
		case time.Time, []byte, Buffer:
			if !allowsStrings {
				return nil, Issuef("expected JSON, but got %s", Describe(leaf))
			}
		case float64:
			if math.IsNaN(leaf) || math.IsInf(leaf, 0) {
				return nil, Issuef("must be a finite number")
			}
			// Without its exponent, the number would come back as a bigint.
			if math.Abs(leaf) > MaxSafeInteger {
				return json.Number(strconv.FormatFloat(leaf, 'e', -1, 64)), nil
			}
		}
		return leaf, nil
	})
	if issue != nil {
		return nil, issue
	}
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(plain); err != nil {
		return nil, Issuef("the value cannot be written as JSON: %s", Clip(err.Error(), 200))
	}
	return bytes.TrimSuffix(text.Bytes(), []byte("\n")), nil
}

// mapLeaves returns a copy of a tree, in which all but the arrays and the objects are converted.
func mapLeaves(tree any, convert func(any) (any, *Issue)) (_ any, issue *Issue) {
	switch tree := tree.(type) {
	case []any:
		items := make([]any, len(tree))
		for index, item := range tree {
			if items[index], issue = mapLeaves(item, convert); issue != nil {
				return nil, issue.At(index)
			}
		}
		return items, nil
	case map[string]any:
		members := make(map[string]any, len(tree))
		for key, member := range tree {
			if members[key], issue = mapLeaves(member, convert); issue != nil {
				return nil, issue.At(key)
			}
		}
		return members, nil
	}
	return convert(tree)
}
