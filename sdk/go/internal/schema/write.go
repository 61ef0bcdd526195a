package schema

import (
	"math/big"
	"reflect"
	"slices"
	"time"

	"outrigger.invalid/outrigger/internal/value"
)

// maxSteps ends the walk of a circular value. A level of the tree takes a few steps: a pointer, a union, a wrapper.
const maxSteps = 8 * value.MaxDepth

// writeSlot converts a value that may be absent.
func writeSlot(v reflect.Value, rules *Rules, steps int) (any, *value.Issue) {
	if rules.IsVoid {
		return value.Undefined{}, nil
	}
	if rules.Optional {
		var isPresent bool
		if v, isPresent = contentOf(v); !isPresent {
			return value.Undefined{}, nil
		}
	}
	tree, issue := write(v, rules, steps)
	// A default need not follow the rules. The receiver fills it in again.
	if issue != nil && rules.Default != nil && reflect.DeepEqual(v.Interface(), rules.Default()) {
		return value.Undefined{}, nil
	}
	return tree, issue
}

// contentOf is the counterpart of makePresent.
func contentOf(v reflect.Value) (content reflect.Value, isPresent bool) {
	switch t := v.Type(); {
	case isOptional(t):
		// Whoever sets a value and forgets Present still means that value.
		return v.Field(0), v.Field(1).Bool() || !v.Field(0).IsZero()
	case t.Kind() == reflect.Pointer && t != bigIntType:
		return v.Elem(), !v.IsNil()
	case t.Kind() == reflect.Pointer || t.Kind() == reflect.Interface:
		return v, !v.IsNil()
	}
	return v, true
}

func write(v reflect.Value, rules *Rules, steps int) (any, *value.Issue) {
	if steps++; steps > maxSteps {
		return nil, value.TooDeep()
	}
	t := v.Type()
	rules = rulesOf(t, rules)
	switch has := methodsOf(t); {
	case rules.IsNull:
		return nil, nil
	case t == undefinedType:
		return value.Undefined{}, nil
	case (t.Kind() == reflect.Pointer || t.Kind() == reflect.Interface) && v.IsNil():
		if rules.Nullable || isAny(t) || t.Kind() == reflect.Pointer && t != bigIntType && !rules.NotNull {
			return nil, nil
		}
		return nil, value.Issuef("a value is required, but the %s is nil", t)
	case t == bigIntType:
		number := v.Interface().(*big.Int)
		return number, rules.checkBigInt(number)
	case t == bigIntType.Elem():
		return addressOf(v).Interface(), nil
	case t == timeType:
		return v.Interface(), nil
	case t == durationType:
		return time.Duration(v.Int()).String(), nil
	case has.writes():
		return writeByMethod(v, has)
	case isBytes(t) && (rules.IsBuffer || t == bufferType):
		return value.Buffer(v.Bytes()), nil
	case isBytes(t):
		return v.Bytes(), nil
	}
	switch t.Kind() {
	case reflect.Pointer:
		return write(v.Elem(), rules, steps)
	case reflect.Interface:
		return writeInterface(v, steps)
	case reflect.Slice, reflect.Array:
		if issue := rules.checkLength(v.Len(), "item"); issue != nil {
			return nil, issue
		}
		return appendItems(make([]any, 0, v.Len()), v, rules.Items.orNone(), steps)
	case reflect.Map:
		return writeRecord(v, rules, steps)
	case reflect.Struct:
		return writeStruct(v, steps)
	}
	return writeScalar(v, rules)
}

func addressOf(v reflect.Value) reflect.Value {
	pointer := reflect.New(v.Type())
	pointer.Elem().Set(v)
	return pointer
}

func writeInterface(v reflect.Value, steps int) (any, *value.Issue) {
	content := v.Elem()
	if isAny(v.Type()) {
		return write(content, noRules, steps)
	}
	union := definitionOf(v.Type())
	if union == nil {
		return nil, unsupported(v.Type())
	}
	// A pointer to a variant has the variant's methods, and so has a struct that embeds a variant.
	if content = reflect.Indirect(content); !content.IsValid() {
		return nil, value.Issuef("a value is required, but the %s is nil", v.Elem().Type())
	}
	if !slices.Contains(union.Variants, content.Type()) {
		return nil, value.Issuef("%s is not a variant of %s", content.Type(), v.Type())
	}
	return write(content, noRules, steps)
}

func writeScalar(v reflect.Value, rules *Rules) (any, *value.Issue) {
	switch {
	case v.Kind() == reflect.String:
		// The text is sent as it is, because the receiver normalizes it.
		_, issue := rules.checkString(v.String())
		return v.String(), issue
	case v.Kind() == reflect.Bool:
		return v.Bool(), rules.checkChoice(v.Bool())
	case v.CanFloat():
		return v.Float(), rules.checkNumber(v.Float())
	case v.CanInt():
		return float64(v.Int()), rules.checkInteger(float64(v.Int()))
	case v.CanUint():
		return float64(v.Uint()), rules.checkInteger(float64(v.Uint()))
	}
	return nil, unsupported(v.Type())
}

func appendItems(items []any, v reflect.Value, rules *Rules, steps int) ([]any, *value.Issue) {
	for index := range v.Len() {
		item, issue := write(v.Index(index), rules, steps)
		if issue != nil {
			return nil, issue.At(len(items))
		}
		items = append(items, item)
	}
	return items, nil
}

func writeRecord(v reflect.Value, rules *Rules, steps int) (map[string]any, *value.Issue) {
	if v.Type().Key().Kind() != reflect.String && !isTextKey(v.Type().Key()) {
		return nil, unsupported(v.Type())
	}
	keyRules := rulesOf(v.Type().Key(), rules.Keys.orNone())
	members := make(map[string]any, v.Len())
	for key, member := range v.Seq2() {
		text, issue := writeKey(key, keyRules)
		if issue != nil {
			return nil, issue
		}
		if _, isTaken := members[text]; isTaken {
			return nil, value.Issuef("two keys have this text").At(text)
		}
		if members[text], issue = write(member, rules.Items.orNone(), steps); issue != nil {
			return nil, issue.At(text)
		}
	}
	if rules.HasAllKeys {
		return members, keyRules.checkAllKeys(members)
	}
	return members, nil
}

func writeKey(key reflect.Value, rules *Rules) (string, *value.Issue) {
	if key.Kind() != reflect.String {
		return writeText(key)
	}
	if _, issue := rules.checkString(key.String()); issue != nil {
		return "", value.Issuef("the key %s", issue.Message).At(key.String())
	}
	return key.String(), nil
}

func writeStruct(v reflect.Value, steps int) (any, *value.Issue) {
	definition, issue := structDefinition(v.Type())
	switch {
	case issue != nil:
		return nil, issue
	case definition.Wraps != nil:
		return writeField(v, definition.Wraps, steps)
	case definition.IsTuple:
		return writeTuple(v, definition, steps)
	}
	return writeObject(v, definition, steps)
}

func writeField(v reflect.Value, field *Field, steps int) (any, *value.Issue) {
	if field.Index == nil {
		return field.Rules.OneOf[0], nil
	}
	content := v.FieldByIndex(field.Index)
	if field.OmitsZero && content.IsZero() {
		return value.Undefined{}, nil
	}
	return writeSlot(content, field.Rules, steps)
}

func writeObject(v reflect.Value, definition *Definition, steps int) (any, *value.Issue) {
	members := make(map[string]any, len(definition.Fields))
	var issue *value.Issue
	if rest := definition.Rest; rest != nil {
		if members, issue = writeRecord(v.FieldByIndex(rest.Index), rest.Rules, steps); issue != nil {
			return nil, issue
		}
	}
	for index := range definition.Fields {
		field := &definition.Fields[index]
		if _, isTaken := members[field.Key]; isTaken {
			return nil, value.Issuef("the key is a field, so it must not be among the other keys").At(field.Key)
		}
		tree, issue := writeField(v, field, steps)
		if issue != nil {
			return nil, issue.At(field.Key)
		}
		if tree != (value.Undefined{}) {
			members[field.Key] = tree
		} else if field.isRequired() {
			return nil, missing().At(field.Key)
		}
	}
	return members, nil
}

func writeTuple(v reflect.Value, definition *Definition, steps int) (any, *value.Issue) {
	items := make([]any, len(definition.Fields))
	for index := range definition.Fields {
		var issue *value.Issue
		if items[index], issue = writeField(v, &definition.Fields[index], steps); issue != nil {
			return nil, issue.At(index)
		}
	}
	if rest := definition.Rest; rest != nil {
		return appendItems(items, v.FieldByIndex(rest.Index), rest.Rules.Items.orNone(), steps)
	}
	return items, nil
}
