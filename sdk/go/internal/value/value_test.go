package value

import (
	"math"
	"math/big"
	"math/rand"
	"reflect"
	"strings"
	"testing"
	"testing/quick"
	"time"

	"google.golang.org/protobuf/proto"

	"outrigger.invalid/outrigger/internal/pb"
)

func randomText(r *rand.Rand) string {
	pieces := append([]string{`"`, `\`, `\ud800`, "\x00", "\n", "\u2028", "\uFFFD", "😀", "ż", "<", ""}, tags...)
	text := pieces[r.Intn(len(pieces))]
	for r.Intn(2) == 0 {
		text += pieces[r.Intn(len(pieces))]
	}
	return text
}

func randomTree(r *rand.Rand, depth int) any {
	switch kind := r.Intn(11); {
	case kind == 0:
		return r.Intn(2) == 0
	case kind == 1:
		return math.Float64frombits(r.Uint64())
	case kind == 2:
		return []float64{0, math.Copysign(0, -1), math.NaN(), math.Inf(1), math.Inf(-1), 1e21, 1e-7, -3}[r.Intn(8)]
	case kind == 3:
		return randomText(r)
	case kind == 4:
		return new(big.Int).Lsh(big.NewInt(r.Int63n(11)-5), uint(r.Intn(2)*200))
	case kind == 5:
		return time.UnixMilli(r.Int63n(2*8.64e15) - 8.64e15).UTC()
	case kind == 6:
		return []byte(randomText(r))
	case kind == 7:
		return Buffer(randomText(r))
	case kind == 8 && depth > 0:
		items := []any{Undefined{}}
		for range r.Intn(4) {
			items = append(items, randomTree(r, depth-1))
		}
		return items
	case kind == 9 && depth > 0:
		members := map[string]any{}
		for range r.Intn(4) {
			members[randomText(r)] = randomTree(r, depth-1)
		}
		return members
	}
	return nil
}

// same tells 0 from -0, and takes NaN for NaN.
func same(a, b any) bool {
	if reflect.TypeOf(a) != reflect.TypeOf(b) {
		return false
	}
	switch a := a.(type) {
	case float64:
		return math.Float64bits(a) == math.Float64bits(b.(float64)) || math.IsNaN(a) && math.IsNaN(b.(float64))
	case *big.Int:
		return a.Cmp(b.(*big.Int)) == 0
	case []any:
		isSame := len(a) == len(b.([]any))
		for index := 0; isSame && index < len(a); index++ {
			isSame = same(a[index], b.([]any)[index])
		}
		return isSame
	case map[string]any:
		isSame := len(a) == len(b.(map[string]any))
		for key, member := range a {
			other, ok := b.(map[string]any)[key]
			isSame = isSame && ok && same(member, other)
		}
		return isSame
	}
	return reflect.DeepEqual(a, b)
}

func checkRoundTrip(t *testing.T, tree any) {
	t.Helper()
	encoded, issue := Encode(tree)
	if issue != nil {
		t.Fatalf("%#v cannot be encoded: %v", tree, issue)
	}
	decoded, issue := Decode(proto.CloneOf(encoded))
	if issue != nil || !same(tree, decoded) {
		t.Fatalf("%#v came back from %s as %#v, with the issue %v", tree, encoded.Json, decoded, issue)
	}
}

func TestRandomTreesComeBackUnchanged(t *testing.T) {
	property := func(seed int64) bool {
		checkRoundTrip(t, randomTree(rand.New(rand.NewSource(seed)), 4))
		return !t.Failed()
	}
	if err := quick.Check(property, &quick.Config{MaxCount: 5000, Rand: rand.New(rand.NewSource(1))}); err != nil {
		t.Error(err)
	}
}

func FuzzDecode(f *testing.F) {
	for _, seed := range []string{
		`{"a":[1,-0,"\ud83d\ude00",{"$undefined":true}],"b":{"$bytes":0,"buffer":true}}`, `"\\ud800\ud800"`,
		`{"$object":{"$date":{"$date":"-000001-02-28T00:00:00.000Z"}}}`, `[{"$bigint":"-12"},{"$number":"NaN"}]`,
	} {
		f.Add(seed, []byte{1})
	}
	f.Fuzz(func(t *testing.T, json string, blob []byte) {
		if tree, issue := Decode(&pb.Value{Json: json, Blobs: [][]byte{blob}}); issue == nil {
			checkRoundTrip(t, tree)
		}
	})
}

func TestDatesAreThoseOfJavaScript(t *testing.T) {
	for text, milliseconds := range map[string]int64{
		"+275760-09-13T00:00:00.000Z": 8.64e15,
		"-271821-04-20T00:00:00.000Z": -8.64e15,
		"-000001-01-01T00:00:00.000Z": -62198755200000,
		"0000-02-29T00:00:00.000Z":    -62162121600000,
		"1969-12-31T23:59:59.999Z":    -1,
	} {
		if got := formatDate(time.UnixMilli(milliseconds)); got != text {
			t.Errorf("%d is written as %s, but want %s", milliseconds, got, text)
		}
		if got, ok := parseDate(text); !ok || got.UnixMilli() != milliseconds {
			t.Errorf("%s is read as %d, but want %d", text, got.UnixMilli(), milliseconds)
		}
	}
}

func TestDecodeRefuses(t *testing.T) {
	for json, want := range map[string]string{
		`"half \ud83d"`:                    "half of a surrogate pair",
		`{"\ude00\ud83d":1}`:               "half of a surrogate pair",
		"\"\xff\"":                         "not valid UTF-8",
		`1 2`:                              "malformed",
		`[{"$bytes":0},{"$bytes":0}]`:      "1: a $bytes tag is malformed",
		`{"$bytes":0.5}`:                   "$bytes tag",
		`{"$bytes":1}`:                     "$bytes tag",
		`{"a":{"$bigint":"+1"}}`:           "a: a $bigint tag",
		`{"$bigint":"1_0"}`:                "$bigint tag",
		`{"$number":"1"}`:                  "$number tag",
		`{"$date":"2023-02-29T00:00:00Z"}`: "$date tag",
		`{"$object":[]}`:                   "$object tag",
		strings.Repeat("[", 501) + strings.Repeat("]", 501): "nested more than 500",
	} {
		_, issue := Decode(&pb.Value{Json: json, Blobs: [][]byte{{1}}})
		if issue == nil || !strings.Contains(issue.Error(), want) {
			t.Errorf("%.40s: got %v, but want %q", json, issue, want)
		}
	}
}

func TestEncodeRefuses(t *testing.T) {
	circle := map[string]any{}
	circle["self"] = circle
	for want, tree := range map[string]any{
		"a.0: the string is not valid UTF-8": map[string]any{"a": []any{"\xff"}},
		"the key is not valid UTF-8":         map[string]any{"\xff": nil},
		"circular":                           circle,
		"outside the range":                  time.UnixMilli(8.64e15 + 1),
		"at most 100000 digits":              new(big.Int).Lsh(big.NewInt(1), 400_000),
	} {
		if _, issue := Encode(tree); issue == nil || !strings.Contains(issue.Error(), want) {
			t.Errorf("got %v, but want %q", issue, want)
		}
	}
}
