// Package schema converts between typed Go values and the trees of package value, and checks them on the way.
//
// The Go type says what shape a value has, and Rules say the rest. Generated code registers a Definition for each of
// its types. Any other struct is described by its tags, unless it writes and reads itself as JSON or as text.
package schema

import (
	"encoding/json"
	"math/big"
	"reflect"
	"sync"
	"time"

	"outrigger.invalid/outrigger/internal/pb"
	"outrigger.invalid/outrigger/internal/value"
)

// Optional is a value that may be absent, where nil already stands for null.
type Optional[T any] struct {
	Value   T
	Present bool
}

// optionalType tells an Optional from a struct that embeds one.
func (o Optional[T]) optionalType() reflect.Type { return reflect.TypeOf(o) }

type anyOptional interface{ optionalType() reflect.Type }

func isOptional(t reflect.Type) bool {
	return t.Kind() == reflect.Struct && t.NumField() == 2 && t.Field(1).Name == "Present" &&
		t.Implements(reflect.TypeFor[anyOptional]()) && reflect.Zero(t).Interface().(anyOptional).optionalType() == t
}

// Definition describes a named type. Which members are set depends on the kind of the type.
type Definition struct {
	// Fields are the fields of an object, or the items of a tuple.
	Fields []Field
	// Rest holds the other keys of an object, or the other items of a tuple.
	Rest    *Field
	IsTuple bool
	// IsStrict refuses the keys that are not fields.
	IsStrict bool
	// Wraps is the only field of a struct that stands for that field's value: a variant of a union.
	Wraps *Field

	Variants []reflect.Type
	// Discriminator is the key that tells the variants apart, if HasDiscriminator.
	Discriminator    string
	HasDiscriminator bool

	// Rules are those of an enum, or of a named slice or map.
	Rules *Rules

	// isFromTags is false for a generated type.
	isFromTags bool
}

// Field is a part of a struct.
type Field struct {
	Key string
	// Index is nil for a literal, which needs no place in the struct.
	Index []int
	Rules *Rules
	// The rest is only for a struct that is described by its tags.
	Tag       reflect.StructTag
	MayBeZero bool
	OmitsZero bool
}

func (f *Field) isRequired() bool { return !f.MayBeZero && !f.Rules.Optional && f.Rules.Default == nil }

var definitions sync.Map

// Define registers the definition of a generated type.
func Define(t reflect.Type, definition *Definition) { definitions.Store(t, definition) }

func definitionOf(t reflect.Type) *Definition {
	if t.PkgPath() == "" && t.Kind() != reflect.Struct {
		return nil
	}
	found, _ := definitions.Load(t)
	definition, _ := found.(*Definition)
	return definition
}

// rulesOf returns the rules that a named type brings with it, or else those of its place.
func rulesOf(t reflect.Type, ofPlace *Rules) *Rules {
	if definition := definitionOf(t); definition != nil && definition.Rules != nil {
		return definition.Rules
	}
	return ofPlace
}

var (
	bigIntType    = reflect.TypeFor[*big.Int]()
	timeType      = reflect.TypeFor[time.Time]()
	durationType  = reflect.TypeFor[time.Duration]()
	numberType    = reflect.TypeFor[json.Number]()
	bufferType    = reflect.TypeFor[value.Buffer]()
	undefinedType = reflect.TypeFor[value.Undefined]()
)

func isBytes(t reflect.Type) bool {
	return t.Kind() == reflect.Slice && t.Elem().Kind() == reflect.Uint8 && methodsOf(t.Elem()) == methods{}
}

func isAny(t reflect.Type) bool { return t.Kind() == reflect.Interface && t.NumMethod() == 0 }

// Marshal checks a value and encodes it. The error is a *value.Issue.
func Marshal[T any](v T, rules *Rules) (*pb.Value, error) {
	tree, err := ToTree(v, rules)
	if err != nil {
		return nil, err
	}
	encoded, issue := value.Encode(tree)
	return encoded, asError(issue)
}

// Unmarshal decodes a value and checks it. The error is a *value.Issue.
func Unmarshal[T any](encoded *pb.Value, rules *Rules, reader Reader) (T, error) {
	tree, issue := value.Decode(encoded)
	if issue != nil {
		var zero T
		return zero, issue
	}
	return FromTree[T](tree, rules, reader)
}

// ToTree checks a value and converts it.
func ToTree[T any](v T, rules *Rules) (any, error) {
	tree, issue := writeSlot(reflect.ValueOf(&v).Elem(), rules.orNone(), 0)
	return tree, asError(issue)
}

// FromTree checks a tree and converts it.
func FromTree[T any](tree any, rules *Rules, reader Reader) (T, error) {
	var result, zero T
	if issue := reader.slot(tree, reflect.ValueOf(&result).Elem(), rules.orNone()); issue != nil {
		return zero, issue
	}
	return result, nil
}

func asError(issue *value.Issue) error {
	if issue == nil {
		return nil
	}
	return issue
}
