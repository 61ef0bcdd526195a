// Package contract is for the code that `outrigger generate` writes. Do not use it by hand.
package contract

import (
	"fmt"
	"reflect"

	"outrigger.invalid/outrigger/internal/schema"
)

// Part describes a part of a struct.
type Part func(reflect.Type, *schema.Definition)

func newField(t reflect.Type, key, name string, rules []Rule) *schema.Field {
	field, ok := t.FieldByName(name)
	if !ok {
		panic(fmt.Sprintf("%s has no field %s. Run outrigger generate again.", t, name))
	}
	return &schema.Field{Key: key, Index: field.Index, Rules: schema.NewRules(rules...)}
}

// Field is a key of an object, and the name of its field.
func Field(key, name string, rules ...Rule) Part {
	return func(t reflect.Type, definition *schema.Definition) {
		definition.Fields = append(definition.Fields, *newField(t, key, name, rules))
	}
}

// Fixed is a key that has only one value, and therefore no field.
func Fixed(key string, literal any, rules ...Rule) Part {
	return func(_ reflect.Type, definition *schema.Definition) {
		field := schema.Field{Key: key, Rules: schema.NewRules(OneOf(literal), All(rules...))}
		definition.Fields = append(definition.Fields, field)
	}
}

// Item is the next item of a tuple.
func Item(name string, rules ...Rule) Part { return Field("", name, rules...) }

// FixedItem is an item that has only one value, and therefore no field.
func FixedItem(literal any) Part { return Fixed("", literal) }

// Rest is the field for the other keys of an object, or the other items of a tuple. The rules are those of each.
func Rest(name string, rules ...Rule) Part {
	return func(t reflect.Type, definition *schema.Definition) {
		definition.Rest = newField(t, "", name, []Rule{Each(rules...)})
	}
}

// Strict refuses the other keys of an object.
func Strict(_ reflect.Type, definition *schema.Definition) { definition.IsStrict = true }

func defineStruct[T any](definition *schema.Definition, parts []Part) {
	for _, part := range parts {
		part(reflect.TypeFor[T](), definition)
	}
	schema.Define(reflect.TypeFor[T](), definition)
}

// Object says that the struct T is an object.
func Object[T any](parts ...Part) { defineStruct[T](&schema.Definition{}, parts) }

// Tuple says that the struct T is an array.
func Tuple[T any](parts ...Part) { defineStruct[T](&schema.Definition{IsTuple: true}, parts) }

// Wrapper says that the struct T stands for its field Value.
func Wrapper[T any](rules ...Rule) {
	defineStruct[T](&schema.Definition{Wraps: newField(reflect.TypeFor[T](), "", "Value", rules)}, nil)
}

// Literal says that the empty struct T stands for one value.
func Literal[T any](literal any) {
	defineStruct[T](&schema.Definition{Wraps: &schema.Field{Rules: schema.NewRules(OneOf(literal))}}, nil)
}

// Named gives an enum, a slice or a map its rules.
func Named[T any](rules ...Rule) {
	schema.Define(reflect.TypeFor[T](), &schema.Definition{Rules: schema.NewRules(rules...)})
}

// Union says that a value of the interface T is the first of these variants that it fits.
func Union[T any](variants ...T) { defineUnion(&schema.Definition{}, variants) }

// DiscriminatedUnion says that a key tells the variants of the interface T apart.
func DiscriminatedUnion[T any](key string, variants ...T) {
	defineUnion(&schema.Definition{Discriminator: key, HasDiscriminator: true}, variants)
}

func defineUnion[T any](definition *schema.Definition, variants []T) {
	for _, variant := range variants {
		definition.Variants = append(definition.Variants, reflect.TypeOf(variant))
	}
	schema.Define(reflect.TypeFor[T](), definition)
}
