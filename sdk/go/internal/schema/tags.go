package schema

import (
	"errors"
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"outrigger.invalid/outrigger/internal/value"
)

// structDefinition returns the registered definition of a struct, or else reads one from its tags.
func structDefinition(t reflect.Type) (*Definition, *value.Issue) {
	if definition := definitionOf(t); definition != nil {
		return definition, nil
	}
	if isOptional(t) {
		return nil, value.Issuef("an Optional can only be a field of a struct")
	}
	definition := &Definition{isFromTags: true}
	if err := addFields(definition, t, nil); err != nil {
		return nil, value.Issuef("the type %s cannot be used: %v", t, err)
	}
	Define(t, definition)
	return definition, nil
}

func addFields(definition *Definition, t reflect.Type, outer []int) error {
	fieldsBefore, restBefore, hasHidden := len(definition.Fields), definition.Rest, false
	for index := range t.NumField() {
		field := t.Field(index)
		field.Index = append(slices.Clone(outer), index)
		name, options, _ := strings.Cut(field.Tag.Get("json"), ",")
		isEmbedded := field.Anonymous && name == "" && !hasOwnForm(field.Type)
		var err error
		switch {
		case field.Tag.Get("json") == "-":
		case isEmbedded && field.Type.PkgPath() == "sync" && field.Type.Name() != "Map":
		case isEmbedded && field.Type.Kind() == reflect.Struct:
			err = addFields(definition, field.Type, field.Index)
		case isEmbedded && field.Type.Kind() == reflect.Pointer:
			err = errors.New("an embedded pointer needs a name in its json tag")
		case !field.IsExported() && field.Tag != "":
			err = errors.New("a field with a tag must be exported")
		case !field.IsExported() && field.Anonymous && !isEmbedded:
			err = errors.New("an embedded type that marshals itself must be exported. Give the field a name")
		case !field.IsExported():
			hasHidden = true
		default:
			err = addField(definition, field, strings.Split(options, ","))
		}
		if err != nil {
			return fmt.Errorf("%s: %w", field.Name, err)
		}
	}
	if hasHidden && len(definition.Fields) == fieldsBefore && definition.Rest == restBefore {
		return errors.New("it has no exported field, so its content would be lost. " +
			"Export its fields, or give it MarshalJSON and UnmarshalJSON")
	}
	return nil
}

// hasOwnForm is true for a type that is one value, and so cannot share its fields with a struct that embeds it.
func hasOwnForm(t reflect.Type) bool {
	return t == timeType || t == bigIntType.Elem() || methodsOf(t) != methods{}
}

func addField(definition *Definition, source reflect.StructField, options []string) error {
	field := Field{Key: KeyOf(source), Index: source.Index, Tag: source.Tag, Rules: &Rules{}}
	for _, option := range options {
		switch option {
		case "":
		case "omitempty", "omitzero":
			field.MayBeZero, field.OmitsZero = true, true
		case "unknown":
			if source.Type.Kind() != reflect.Map || definition.Rest != nil {
				return errors.New(`the option "unknown" is for one field, which must be a map`)
			}
			definition.Rest = &field
			return nil
		default:
			return fmt.Errorf("the json option %q is not supported", option)
		}
	}
	if slices.ContainsFunc(definition.Fields, func(other Field) bool { return other.Key == field.Key }) {
		return fmt.Errorf("another field has the key %q", field.Key)
	}
	t := source.Type
	if field.Rules.Optional = isOptional(t); field.Rules.Optional {
		t = t.Field(0).Type
	}
	if t.Kind() == reflect.Pointer || t.Kind() == reflect.Interface {
		field.MayBeZero, field.Rules.Nullable = true, true
	}
	if err := readRuleTags(field.Rules, t, source.Tag); err != nil {
		return err
	}
	// A zero that was left out would come back as the default.
	field.OmitsZero = field.OmitsZero && field.Rules.Default == nil
	definition.Fields = append(definition.Fields, field)
	return nil
}

// KeyOf is the name in the json tag, or else the field's name as JavaScript would have it: APIKey is apiKey.
func KeyOf(field reflect.StructField) string {
	if name, _, _ := strings.Cut(field.Tag.Get("json"), ","); name != "" {
		return name
	}
	name := []rune(field.Name)
	capitals := 0
	for capitals < len(name) && unicode.IsUpper(name[capitals]) {
		capitals++
	}
	if capitals > 1 && capitals < len(name) && unicode.IsLower(name[capitals]) && string(name[capitals:]) != "s" {
		capitals--
	}
	return strings.ToLower(string(name[:capitals])) + string(name[capitals:])
}

func readRuleTags(rules *Rules, declared reflect.Type, tag reflect.StructTag) error {
	t := declared
	for t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	for _, name := range []string{"min", "max", "pattern", "enum", "default"} {
		text, ok := tag.Lookup(name)
		if !ok {
			continue
		}
		var err error
		switch name {
		case "default":
			err = readDefault(rules, declared, t, text)
		case "min", "max":
			err = readBound(rules, t, name, text)
		default:
			err = readChoice(rules, t, name, text)
		}
		if err != nil {
			return fmt.Errorf("the tag %s:%q is not valid: %w", name, text, err)
		}
	}
	return nil
}

func isNumber(t reflect.Type) bool {
	zero := reflect.Zero(t)
	return (zero.CanInt() || zero.CanUint() || zero.CanFloat()) && t != durationType && !methodsOf(t).reads()
}

func isPlainString(t reflect.Type) bool { return t.Kind() == reflect.String && !methodsOf(t).reads() }

func readBound(rules *Rules, t reflect.Type, name, text string) error {
	if isNumber(t) {
		tree, _ := value.ParseJSON(text)
		number, ok := tree.(float64)
		if !ok {
			return errors.New("it must be a number")
		}
		if name == "min" {
			rules.Min = &Bound{Value: number}
		} else {
			rules.Max = &Bound{Value: number}
		}
		return nil
	}
	if !isPlainString(t) && (t.Kind() != reflect.Slice || isBytes(t) || methodsOf(t).reads()) {
		return errors.New("it is only for a number, a string or a slice")
	}
	length, err := strconv.Atoi(text)
	if err != nil || length < 0 {
		return errors.New("it must be a length")
	}
	if name == "min" {
		rules.MinLength = length
	} else {
		rules.MaxLength = &length
	}
	return nil
}

func readChoice(rules *Rules, t reflect.Type, name, text string) error {
	if !isPlainString(t) {
		return errors.New("it is only for a string")
	}
	if name == "pattern" {
		pattern, err := regexp.Compile(text)
		rules.Patterns = append(rules.Patterns, pattern)
		return err
	}
	for choice := range strings.SplitSeq(text, ",") {
		rules.OneOf = append(rules.OneOf, strings.TrimSpace(choice))
	}
	return nil
}

// defaultTree reads a default tag. It has the text itself for a string, and JSON for any other type.
func defaultTree(t reflect.Type, text string) (any, *value.Issue) {
	has := methodsOf(t)
	if isPlainString(t) || t == durationType || has.readsText {
		return text, nil
	}
	tree, issue := value.ParseJSON(text)
	// Only the type itself knows whether its JSON is a string.
	if issue != nil && has.readsJSON {
		return text, nil
	}
	return tree, issue
}

func readDefault(rules *Rules, declared, t reflect.Type, text string) error {
	if contains(t, t, map[reflect.Type]bool{}) {
		return errors.New("a type that contains itself can have no default")
	}
	// The tag is read for each use, so that no two values share a slice or a map.
	read := func() (any, *value.Issue) {
		tree, issue := defaultTree(t, text)
		result := reflect.New(declared).Elem()
		if issue == nil {
			issue = Reader{UnknownKey: "there is no such field"}.read(tree, result, noRules)
		}
		return result.Interface(), issue
	}
	rules.Default = func() any {
		result, _ := read()
		return result
	}
	_, issue := read()
	return asError(issue)
}

// contains is true if a value of the type outer can have a part of the type wanted.
func contains(outer, wanted reflect.Type, seen map[reflect.Type]bool) bool {
	if seen[outer] {
		return false
	}
	seen[outer] = true
	var parts []reflect.Type
	switch outer.Kind() {
	case reflect.Pointer, reflect.Slice, reflect.Array, reflect.Map:
		parts = append(parts, outer.Elem())
	case reflect.Struct:
		for _, field := range reflect.VisibleFields(outer) {
			if field.IsExported() {
				parts = append(parts, field.Type)
			}
		}
	}
	return slices.ContainsFunc(parts, func(part reflect.Type) bool {
		return part == wanted || contains(part, wanted, seen)
	})
}
