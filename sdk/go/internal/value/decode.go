package value

import (
	"encoding/json"
	"math"
	"math/big"
	"slices"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"outrigger.invalid/outrigger/internal/pb"
)

var specialNumbers = map[string]float64{
	"NaN": math.NaN(), "Infinity": math.Inf(1), "-Infinity": math.Inf(-1), "-0": math.Copysign(0, -1),
}

// Decode returns the tree in v. Its bytes share their memory with v.
func Decode(v *pb.Value) (any, *Issue) {
	if v.GetJson() == "" {
		return Undefined{}, nil
	}
	parsed, issue := ParseJSON(v.Json)
	if issue != nil {
		return nil, issue
	}
	d := decoder{blobs: v.Blobs, used: make([]bool, len(v.Blobs))}
	return d.decode(parsed, 0)
}

// ParseJSON reads JSON without tags.
func ParseJSON(text string) (any, *Issue) {
	var parsed any
	if issue := unmarshalStrictly(text, &parsed); issue != nil {
		return nil, issue
	}
	return parsed, nil
}

// unmarshalStrictly is json.Unmarshal, but refuses the text that encoding/json would replace with U+FFFD.
func unmarshalStrictly(text string, into any) *Issue {
	if !utf8.ValidString(text) {
		return Issuef("the text is not valid UTF-8")
	}
	if err := json.Unmarshal([]byte(text), into); err != nil {
		return Issuef("the JSON is malformed: %s", Clip(err.Error(), 200))
	}
	if escape := loneSurrogate(text); escape != "" {
		return Issuef("a string has half of a surrogate pair (%s), which Go cannot hold", escape)
	}
	return nil
}

// loneSurrogate returns the first escape in valid JSON that is half of a pair.
func loneSurrogate(text string) string {
	const escapeLength = len(`\u0000`)
	unitAt := func(at int) rune {
		if !strings.HasPrefix(text[at:], `\u`) {
			return 0
		}
		unit, _ := strconv.ParseUint(text[at+2:at+escapeLength], 16, 16)
		return rune(unit)
	}
	for {
		at := strings.IndexByte(text, '\\')
		if at < 0 {
			return ""
		}
		switch unit := unitAt(at); {
		case !utf16.IsSurrogate(unit):
			text = text[at+2:]
		case utf16.DecodeRune(unit, unitAt(at+escapeLength)) != utf8.RuneError:
			text = text[at+2*escapeLength:]
		default:
			return text[at : at+escapeLength]
		}
	}
}

type decoder struct {
	blobs [][]byte
	// used keeps two parts of a value from sharing one blob.
	used []bool
}

// decode replaces the tags in freshly parsed JSON, in place.
func (d *decoder) decode(parsed any, depth int) (any, *Issue) {
	switch parsed := parsed.(type) {
	case []any:
		if depth >= MaxDepth {
			return nil, TooDeep()
		}
		for index, item := range parsed {
			var issue *Issue
			if parsed[index], issue = d.decode(item, depth+1); issue != nil {
				return nil, issue.At(index)
			}
		}
	case map[string]any:
		if tag := tagOf(parsed); tag != "" {
			return d.tagged(tag, parsed, depth)
		}
		return d.object(parsed, depth)
	}
	return parsed, nil
}

func tagOf(members map[string]any) string {
	for _, tag := range tags {
		if _, ok := members[tag]; ok {
			return tag
		}
	}
	return ""
}

func (d *decoder) object(members map[string]any, depth int) (any, *Issue) {
	if depth >= MaxDepth {
		return nil, TooDeep()
	}
	for key, member := range members {
		tree, issue := d.decode(member, depth+1)
		if issue != nil {
			return nil, issue.At(key)
		}
		if members[key] = tree; tree == (Undefined{}) {
			delete(members, key)
		}
	}
	return members, nil
}

func (d *decoder) tagged(tag string, members map[string]any, depth int) (any, *Issue) {
	text, _ := members[tag].(string)
	switch tag {
	case "$undefined":
		return Undefined{}, nil
	case "$object":
		if inner, ok := members[tag].(map[string]any); ok {
			return d.object(inner, depth)
		}
	case "$number":
		if number, ok := specialNumbers[text]; ok {
			return number, nil
		}
	case "$bigint":
		if digits := strings.TrimPrefix(text, "-"); len(digits) <= maxDigits && !strings.HasPrefix(text, "+") {
			if number, ok := new(big.Int).SetString(text, 10); ok {
				return number, nil
			}
		}
	case "$date":
		if date, ok := parseDate(text); ok {
			return date, nil
		}
	case "$bytes":
		if blob, ok := d.takeBlob(members[tag]); ok {
			if members["buffer"] == true {
				return Buffer(blob), nil
			}
			return blob, nil
		}
	}
	return nil, Issuef("a %s tag is malformed", tag)
}

func (d *decoder) takeBlob(content any) ([]byte, bool) {
	number, ok := content.(float64)
	if !ok || number < 0 || number >= float64(len(d.blobs)) || number != math.Trunc(number) || d.used[int(number)] {
		return nil, false
	}
	d.used[int(number)] = true
	if blob := d.blobs[int(number)]; blob != nil {
		return slices.Clip(blob), true
	}
	return []byte{}, true
}
