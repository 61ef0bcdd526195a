package schema

import (
	"encoding/json"
	"math"
	"math/big"
	"math/rand"
	"net/netip"
	"reflect"
	"strings"
	"sync"
	"testing"
	"testing/quick"
	"time"

	"outrigger.invalid/outrigger/internal/pb"
)

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got the error %v, but want %q", err, want)
	}
}

func read[T any](text string) (T, error) { return Unmarshal[T](&pb.Value{Json: text}, nil, Reader{}) }

func readError[T any](text string) error {
	_, err := read[T](text)
	return err
}

func writeError[T any](v T) error {
	_, err := Marshal(v, nil)
	return err
}

type Embedded struct{ Inner int16 }

func TestRandomStructsComeBackUnchanged(t *testing.T) {
	type record struct {
		Embedded
		Text    string
		Small   uint8
		Float   float64
		Single  float32
		Pointer *int32
		Bytes   []byte
		Pair    [2]bool
		ByName  map[string][]string
		Wait    time.Duration
		Renamed int8 `json:"$date"`
	}
	property := func(original record) bool {
		encoded, err := Marshal(original, nil)
		if err != nil {
			t.Fatal(err)
		}
		decoded, err := Unmarshal[record](encoded, nil, Reader{UnknownKey: "unknown"})
		return err == nil && reflect.DeepEqual(decoded, original)
	}
	if err := quick.Check(property, &quick.Config{MaxCount: 200, Rand: rand.New(rand.NewSource(1))}); err != nil {
		t.Error(err)
	}
}

func TestPlainStructsAreWrittenAsJavaScriptWouldHaveThem(t *testing.T) {
	type record struct {
		sync.Mutex
		APIKey  string
		IDs     []int
		URL     netip.Addr
		Skipped int `json:"-"`
		Empty   int `json:",omitempty"`
		Zero    int `json:",omitempty" default:"3"`
		Absent  Optional[*int]
		Null    Optional[*int]
		Huge    big.Int
		Map     map[string]int
	}
	encoded, err := Marshal(&record{URL: netip.MustParseAddr("::1"), Null: Optional[*int]{Present: true}}, nil)
	want := `{"apiKey":"","huge":{"$bigint":"0"},"ids":[],"map":{},"null":null,"url":"::1","zero":0}`
	if err != nil || encoded.Json != want {
		t.Errorf("got %s and the error %v, but want %s", encoded.GetJson(), err, want)
	}
}

func TestAnEmbeddedTimeHidesNoField(t *testing.T) {
	type visit struct {
		time.Time
		Page string
	}
	encoded, err := Marshal(visit{time.UnixMilli(0), "home"}, nil)
	if want := `{"page":"home","time":{"$date":"1970-01-01T00:00:00.000Z"}}`; err != nil || encoded.Json != want {
		t.Errorf("got %s and the error %v", encoded.GetJson(), err)
	}
}

func TestNothingIsMisread(t *testing.T) {
	type order struct{ Quantity int }
	wantError(t, readError[order](`{"Quantity":1}`), "quantity: a value is required")
	wantError(t, readError[order](`{"quantity":null}`), "quantity: expected a number, but got null")
	wantError(t, readError[order](`{"quantity":1.5}`), "whole number")
	wantError(t, readError[order](`null`), "expected an object")
	wantError(t, readError[int64](`9007199254740992`), "2^53")
	wantError(t, readError[int8](`128`), "range of int8")
	wantError(t, readError[uint](`-1`), "range of uint")
	wantError(t, readError[float32](`1e300`), "range of float32")
	wantError(t, readError[[]byte](`"AQ=="`), "expected bytes")
	wantError(t, readError[[]int](`null`), "expected an array")
	wantError(t, readError[[2]int](`[1]`), "2 items")
	wantError(t, readError[time.Time](`"2024-01-31T12:00:00Z"`), "expected a date")
	wantError(t, readError[time.Duration](`"soon"`), "duration")
}

func TestNothingIsChangedWhenSent(t *testing.T) {
	type hidden struct{ count int }
	type twice struct {
		ID int
		Id int
	}
	type node struct{ Next *node }
	circle := &node{}
	circle.Next = circle
	var pointerCircle any
	pointerCircle = &pointerCircle
	wantError(t, writeError(int64(1<<53+1)), "2^53")
	wantError(t, writeError(map[string]any{"n": uint64(math.MaxUint64)}), "n: must be within")
	wantError(t, writeError(hidden{count: 1}), "no exported field")
	wantError(t, writeError(twice{}), `another field has the key "id"`)
	wantError(t, writeError(map[int]int{}), "map[int]int cannot be sent")
	wantError(t, writeError([]any{func() {}}), "0: a func() cannot be sent")
	wantError(t, writeError(circle), "circular")
	wantError(t, writeError(pointerCircle), "circular")
}

func TestADefaultIsNotShared(t *testing.T) {
	type record struct {
		Tags []string `default:"[\"a\"]"`
	}
	first, _ := read[record](`{}`)
	first.Tags[0] = "changed"
	if second, err := read[record](`{}`); err != nil || second.Tags[0] != "a" {
		t.Errorf("got %v and the error %v", second, err)
	}
}

func TestNormalizersAreThoseOfJavaScript(t *testing.T) {
	got := []string{Trim("\uFEFF\u00A0a\u0085\n"), ToLowerCase("ΟΔΟΣ İ"), ToUpperCase("straße")}
	if want := []string{"a\u0085", "οδος i̇", "STRASSE"}; !reflect.DeepEqual(got, want) {
		t.Errorf("got %q, but want %q", got, want)
	}
}

func TestSettingsSchema(t *testing.T) {
	type retry struct {
		Wait time.Duration `default:"1s"`
	}
	type settings struct {
		Mode  string   `enum:"fast,exact" description:"How."`
		Port  uint16   `default:"80" max:"9000" editable:"false"`
		Token *string  `secret:"true" pattern:"^\\w+$"`
		Tags  []string `json:"labels,omitempty" min:"1"`
		Retry retry    `default:"{}"`
	}
	described, err := SettingsSchema(reflect.TypeFor[settings]())
	got, _ := json.Marshal(described)
	want := `{"properties":{"labels":{"items":{"type":"string"},"minItems":1,"type":"array"},` +
		`"mode":{"description":"How.","enum":["fast","exact"],"type":"string"},` +
		`"port":{"default":80,"editable":false,"maximum":9000,"minimum":0,"type":"integer"},` +
		`"retry":{"default":{},"properties":{"wait":{"default":"1s","type":"string"}},"required":[],"type":"object"},` +
		`"token":{"pattern":"^\\w+$","secret":true,"type":"string"}},"required":["mode"],"type":"object"}`
	if err != nil || string(got) != want {
		t.Errorf("got %s and the error %v", got, err)
	}
	parsed, err := ReadSettings(map[string]any{"mode": "fast"}, reflect.TypeFor[settings]())
	if want := (settings{Mode: "fast", Port: 80, Retry: retry{time.Second}}); err != nil || !reflect.DeepEqual(parsed, want) {
		t.Errorf("got %+v and the error %v", parsed, err)
	}
}

func TestMistakesInSettingsAreNamed(t *testing.T) {
	for _, row := range []struct {
		sample    any
		tag, want string
	}{
		{"", `secert:"true"`, `there is no tag "secert"`},
		{"", `secret:true`, "malformed"},
		{"", `secret:"yes"`, `must be "true" or "false"`},
		{"", `pattern:"\d"`, "backslash"},
		{"", `pattern:"("`, "missing closing )"},
		{0, `default:"many"`, `the tag default:"many" is not valid`},
		{0, `default:"1.5"`, "whole number"},
		{0, `enum:"1,2"`, "only for a string"},
		{0, `json:",string"`, "not supported"},
		{true, `min:"1"`, "only for a number"},
		{time.Time{}, "", "JSON, which has no time.Time"},
		{make(chan int), "", "cannot be a setting"},
	} {
		field := reflect.StructField{Name: "Field", Type: reflect.TypeOf(row.sample), Tag: reflect.StructTag(row.tag)}
		_, err := SettingsSchema(reflect.StructOf([]reflect.StructField{field}))
		wantError(t, err, row.want)
		wantError(t, err, "Field")
	}
}
