package schema

import (
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"math/big"
	"net"
	"net/netip"
	"reflect"
	"strings"
	"sync"
	"testing"
	"time"
)

// Cents has a number as its JSON, and another form as its text.
type Cents struct{ count int64 }

func (c Cents) MarshalJSON() ([]byte, error)     { return json.Marshal(c.count) }
func (c *Cents) UnmarshalJSON(text []byte) error { return json.Unmarshal(text, &c.count) }
func (c Cents) MarshalText() ([]byte, error)     { return fmt.Appendf(nil, "%dc", c.count), nil }
func (c *Cents) UnmarshalText(text []byte) error {
	_, err := fmt.Sscanf(string(text), "%dc", &c.count)
	return err
}

type grade uint8

func (g grade) MarshalText() ([]byte, error)     { return []byte{'A' + byte(g)}, nil }
func (g *grade) UnmarshalText(text []byte) error { *g = grade(text[0] - 'A'); return nil }

// noted has its own methods, which hide those of Cents.
type noted struct {
	Cents
	note string
}

func (n noted) MarshalJSON() ([]byte, error) { return json.Marshal([]any{n.Cents, n.note}) }
func (n *noted) UnmarshalJSON(text []byte) error {
	return json.Unmarshal(text, &[]any{&n.Cents, &n.note})
}

type notedWith[T any] struct {
	Cents
	note T
}

func (n notedWith[T]) MarshalJSON() ([]byte, error) { return json.Marshal([]any{n.Cents, n.note}) }
func (n *notedWith[T]) UnmarshalJSON(text []byte) error {
	return json.Unmarshal(text, &[]any{&n.Cents, &n.note})
}

type promotedWith[T any] struct {
	Cents
	Note T
}

// Verbatim has methods so small that the compiler inlines them where they are promoted.
type Verbatim struct{ text []byte }

func (v Verbatim) MarshalJSON() ([]byte, error)     { return v.text, nil }
func (v *Verbatim) UnmarshalJSON(text []byte) error { v.text = text; return nil }

type forwarding struct {
	Note string
	Verbatim
}

func (f forwarding) MarshalJSON() ([]byte, error)     { return f.Verbatim.MarshalJSON() }
func (f *forwarding) UnmarshalJSON(text []byte) error { return f.Verbatim.UnmarshalJSON(text) }

// upgraded only reads itself.
type upgraded struct {
	At      time.Time
	Content []byte
	Token   string `secret:"true"`
}

func (u *upgraded) UnmarshalJSON(text []byte) error {
	type plain upgraded
	u.Token = "none"
	return json.Unmarshal(text, (*plain)(u))
}

type unwritable struct{ Name string }

func (unwritable) MarshalJSON() ([]byte, error) { return nil, errors.New("not today") }

func wantRoundTrip[T any](t *testing.T, original T, want string) {
	t.Helper()
	for _, sent := range []any{original, &original} {
		if encoded, err := Marshal(sent, nil); err != nil || encoded.Json != want {
			t.Errorf("got %s and the error %v for a %T, but want %s", encoded.GetJson(), err, sent, want)
		}
	}
	encoded, _ := Marshal(original, nil)
	decoded, err := Unmarshal[T](encoded, nil, Reader{NeedsUnmarshaler: true})
	if err != nil || !reflect.DeepEqual(decoded, original) {
		t.Errorf("got %#v and the error %v, but want %#v", decoded, err, original)
	}
}

func TestATypeWritesAndReadsItself(t *testing.T) {
	wantRoundTrip(t, Cents{5}, `5`)
	wantRoundTrip(t, []*Cents{{1<<53 + 1}, nil}, `[{"$bigint":"9007199254740993"},null]`)
	wantRoundTrip(t, big.NewRat(1, 3), `"1/3"`)
	wantRoundTrip(t, net.ParseIP("::1"), `"::1"`)
	wantRoundTrip(t, slog.LevelWarn, `"WARN"`)
	wantRoundTrip(t, []grade{0, 1}, `["A","B"]`)
	wantRoundTrip(t, map[netip.Addr]Cents{netip.IPv6Loopback(): {1}}, `{"::1":1}`)
	wantRoundTrip(t, json.RawMessage(`{"$date":"<soon>","n":[0.1,1e+20,null]}`),
		`{"$object":{"$date":"<soon>","n":[0.1,100000000000000000000,null]}}`)
	wantRoundTrip(t, []json.Number{"12", "-0.25", "18446744073709551616"}, `[12,-0.25,{"$bigint":"18446744073709551616"}]`)
	wantRoundTrip(t, upgraded{time.UnixMilli(0).UTC(), []byte{1}, "t"},
		`{"at":{"$date":"1970-01-01T00:00:00.000Z"},"content":{"$bytes":0},"token":"t"}`)
	if got, err := read[upgraded](`{}`); got.Token != "none" {
		t.Errorf("got %+v and the error %v", got, err)
	}
}

func TestAPromotedMethodHidesNoField(t *testing.T) {
	type promoted struct {
		Cents
		Note string
	}
	type inlined struct {
		Note string
		Verbatim
	}
	type huge struct {
		big.Int
		Note string
	}
	wantRoundTrip(t, struct{ Cents }{Cents{1}}, `1`)
	wantRoundTrip(t, promoted{Cents{1}, "a"}, `{"cents":1,"note":"a"}`)
	wantRoundTrip(t, struct{ promoted }{promoted{Cents{1}, "a"}}, `{"cents":1,"note":"a"}`)
	wantRoundTrip(t, promotedWith[string]{Cents{1}, "a"}, `{"cents":1,"note":"a"}`)
	wantRoundTrip(t, huge{*big.NewInt(1), "a"}, `{"int":{"$bigint":"1"},"note":"a"}`)
	wantRoundTrip(t, inlined{"a", Verbatim{[]byte("1")}}, `{"note":"a","verbatim":1}`)
	wantRoundTrip(t, forwarding{"", Verbatim{[]byte("1")}}, `1`)
	wantRoundTrip(t, noted{Cents{1}, "a"}, `[1,"a"]`)
	wantRoundTrip(t, notedWith[string]{Cents{1}, "a"}, `[1,"a"]`)
}

func TestAGeneratedTypeKeepsTheFormOfItsContract(t *testing.T) {
	type generated struct{ Cents }
	Define(reflect.TypeFor[generated](), &Definition{Fields: []Field{{Key: "sum", Index: []int{0}, Rules: noRules}}})
	wantRoundTrip(t, generated{Cents{1}}, `{"sum":1}`)
}

func TestWhatCannotBeRepresentedIsRefused(t *testing.T) {
	type locked struct {
		sync.Mutex
		count int
	}
	type skipped struct {
		Cache int `json:"-"`
		count int
	}
	type graded struct {
		grade
		Name string
	}
	type shared struct {
		sync.Map
		Name string
	}
	wantError(t, writeError(&locked{count: 1}), "no exported field")
	wantError(t, writeError(skipped{count: 1}), "no exported field")
	wantError(t, writeError(&shared{}), "Map: it has no exported field")
	wantError(t, writeError(graded{grade: 1}), "must be exported")
	wantError(t, writeError(struct{ *Cents }{}), "an embedded pointer")
	wantError(t, writeError([]any{unwritable{}}), "0: the schema.unwritable cannot be written as JSON: not today")
	wantError(t, writeError(json.Number("twelve")), "cannot be written as JSON")
	for text, want := range map[string]string{
		`{"a":0.12345678901234567891}`: "a: the number would be rounded",
		`1e999999999`:                  "would be rounded",
		`1e-999999999`:                 "would be rounded",
		`{} {}`:                        "malformed",
		`"\ud800"`:                     "surrogate",
		"\"\xff\"":                     "UTF-8",
	} {
		wantError(t, writeError(json.RawMessage(text)), want)
	}
	wantError(t, readError[json.Number](`"12"`), "expected a number")
	wantError(t, readError[Cents](`true`), "must be a schema.Cents")
	wantError(t, readError[map[netip.Addr]int](`{"::1":1,"0::1":2}`), "equals another key")
	wantError(t, readError[json.RawMessage](`[{"$date":"1970-01-01T00:00:00.000Z"}]`), "0: expected JSON, but got a date")
	wantError(t, readError[json.RawMessage](`[{"$undefined":true}]`), "expected JSON")
	wantError(t, readError[json.RawMessage](`{"$number":"NaN"}`), "finite")
}

func TestANumberMayBeSpelledInAnyWay(t *testing.T) {
	for text, want := range map[string]float64{"1.10": 1.1, "-0.0": 0, "100E-2": 1, "5e-324": 5e-324, "1.5e300": 1.5e300} {
		if got, err := ToTree(json.Number(text), nil); got != want {
			t.Errorf("got %v and the error %v for %s", got, err, text)
		}
	}
}

func TestASettingReadsItself(t *testing.T) {
	type settings struct {
		Fee   Cents           `default:"5c"`
		Extra json.RawMessage `default:"[1]"`
		Rate  json.Number     `default:"0.5"`
	}
	described, err := SettingsSchema(reflect.TypeFor[settings]())
	got, _ := json.Marshal(described["properties"])
	want := `{"extra":{"default":[1]},"fee":{"default":"5c","type":"string"},"rate":{"default":0.5,"type":"number"}}`
	if err != nil || string(got) != want {
		t.Errorf("got %s and the error %v", got, err)
	}
	parsed, err := ReadSettings(map[string]any{"fee": "7c"}, reflect.TypeFor[settings]())
	if want := (settings{Cents{7}, json.RawMessage("[1]"), "0.5"}); err != nil || !reflect.DeepEqual(parsed, want) {
		t.Errorf("got %+v and the error %v", parsed, err)
	}
	_, err = SettingsSchema(reflect.TypeFor[struct{ Login []upgraded }]())
	wantError(t, err, "Login: the tag secret of Token would have no effect")
	_, err = SettingsSchema(reflect.TypeFor[upgraded]())
	wantError(t, err, "must not have UnmarshalJSON")
}

// twoDecimals reads its own text, but no shorter form of the same number.
type twoDecimals struct{ cents int }

func (d twoDecimals) MarshalJSON() ([]byte, error) {
	return fmt.Appendf(nil, `{"sums":[%d.%02d]}`, d.cents/100, d.cents%100), nil
}

func (d *twoDecimals) UnmarshalJSON(text []byte) error {
	var whole, part int
	_, err := fmt.Sscanf(string(text), `{"sums":[%d.%d]}`, &whole, &part)
	d.cents = 100*whole + part
	return err
}

func TestATypeThatWouldMisreadItsOwnNumberIsRefused(t *testing.T) {
	wantRoundTrip(t, twoDecimals{1234}, `{"sums":[12.34]}`)
	encoded, _ := Marshal(twoDecimals{1250}, nil)
	_, err := Unmarshal[twoDecimals](encoded, nil, Reader{NeedsUnmarshaler: true})
	if err == nil || !strings.Contains(err.Error(), "would be read back as another number") {
		t.Errorf("got the error %v", err)
	}
}
