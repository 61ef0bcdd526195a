package schema

import (
	"maps"
	"math"
	"math/big"
	"reflect"
	"slices"
	"time"

	"outrigger.invalid/outrigger/internal/value"
)

// Reader turns trees into Go values.
type Reader struct {
	// UnknownKey, if set, is the issue of a key that would otherwise be dropped.
	UnknownKey string
	// NeedsUnmarshaler refuses a type that writes itself but cannot read itself, or that misreads its own numbers.
	NeedsUnmarshaler bool
}

// slot reads a value that may be absent.
func (r Reader) slot(tree any, into reflect.Value, rules *Rules) *value.Issue {
	isAbsent := tree == value.Undefined{}
	if isAbsent && rules.Default == nil {
		switch {
		case isAny(into.Type()):
			into.Set(reflect.ValueOf(tree))
		case !rules.Optional && !rules.IsVoid:
			return missing()
		}
		return nil
	}
	if rules.Optional {
		into = makePresent(into)
	}
	if !isAbsent {
		return r.read(tree, into, rules)
	}
	if given := rules.Default(); given != nil {
		into.Set(reflect.ValueOf(given))
	}
	return nil
}

// makePresent returns the place for the content of an optional value.
func makePresent(into reflect.Value) reflect.Value {
	switch t := into.Type(); {
	case isOptional(t):
		into.Field(1).SetBool(true)
		return into.Field(0)
	case t.Kind() == reflect.Pointer && t != bigIntType:
		into.Set(reflect.New(t.Elem()))
		return into.Elem()
	}
	return into
}

func (r Reader) read(tree any, into reflect.Value, rules *Rules) *value.Issue {
	t := into.Type()
	rules = rulesOf(t, rules)
	switch has := methodsOf(t); {
	case rules.IsVoid:
		return expected("no value", tree)
	case tree == nil && (rules.Nullable || rules.IsNull || isAny(t)):
		return nil
	case rules.IsNull:
		return expected("null", tree)
	case isAny(t):
		into.Set(reflect.ValueOf(tree))
		return nil
	case t == bigIntType:
		return readAs(tree, into, "a bigint", rules.checkBigInt)
	case t == bigIntType.Elem():
		number, ok := tree.(*big.Int)
		if !ok {
			return expected("a bigint", tree)
		}
		into.Set(reflect.ValueOf(number).Elem())
		return nil
	case t == timeType:
		return readAs(tree, into, "a date", func(time.Time) *value.Issue { return nil })
	case t == durationType:
		return readDuration(tree, into)
	case has.reads():
		if issue := readByMethod(tree, into, has); issue != nil || !r.NeedsUnmarshaler || !has.writesJSON {
			return issue
		}
		return checkSameNumbers(tree, into, has)
	case has.writes() && r.NeedsUnmarshaler:
		return value.Issuef("a %s could not be read back, because it has a method that marshals it, but none that "+
			"unmarshals it. Add UnmarshalJSON or UnmarshalText", t)
	case isBytes(t):
		return readBytes(tree, into)
	}
	switch t.Kind() {
	case reflect.Pointer:
		if tree == nil && !rules.NotNull {
			return nil
		}
		into.Set(reflect.New(t.Elem()))
		return r.read(tree, into.Elem(), rules)
	case reflect.Interface:
		return r.union(tree, into)
	case reflect.Slice, reflect.Array:
		return r.list(tree, into, rules)
	case reflect.Map:
		return r.record(tree, into, rules)
	case reflect.Struct:
		return r.structure(tree, into)
	}
	return readScalar(tree, into, rules)
}

func readAs[T any](tree any, into reflect.Value, kind string, check func(T) *value.Issue) *value.Issue {
	typed, ok := tree.(T)
	if !ok {
		return expected(kind, tree)
	}
	into.Set(reflect.ValueOf(tree))
	return check(typed)
}

func readDuration(tree any, into reflect.Value) *value.Issue {
	text, ok := tree.(string)
	if !ok {
		return expected("a string", tree)
	}
	duration, err := time.ParseDuration(text)
	if err != nil {
		return value.Issuef(`must be a duration, such as "1m30s"`)
	}
	into.SetInt(int64(duration))
	return nil
}

func readBytes(tree any, into reflect.Value) *value.Issue {
	switch tree := tree.(type) {
	case []byte:
		into.SetBytes(tree)
	case value.Buffer:
		into.SetBytes(tree)
	default:
		return expected("bytes", tree)
	}
	return nil
}

func readScalar(tree any, into reflect.Value, rules *Rules) *value.Issue {
	switch {
	case into.Kind() == reflect.String:
		text, ok := tree.(string)
		if !ok {
			return expected("a string", tree)
		}
		text, issue := rules.checkString(text)
		into.SetString(text)
		return issue
	case into.Kind() == reflect.Bool:
		flag, ok := tree.(bool)
		if !ok {
			return expected("a boolean", tree)
		}
		into.SetBool(flag)
		return rules.checkChoice(flag)
	case into.CanFloat() || into.CanInt() || into.CanUint():
		number, ok := tree.(float64)
		if !ok {
			return expected("a number", tree)
		}
		return readNumber(number, into, rules)
	}
	return unsupported(into.Type())
}

func readNumber(number float64, into reflect.Value, rules *Rules) *value.Issue {
	check := rules.checkInteger
	if into.CanFloat() {
		check = rules.checkNumber
	}
	if issue := check(number); issue != nil {
		return issue
	}
	switch {
	case into.CanFloat() && (math.IsInf(number, 0) || !into.OverflowFloat(number)):
		into.SetFloat(number)
	case into.CanInt() && !into.OverflowInt(int64(number)):
		into.SetInt(int64(number))
	case into.CanUint() && number >= 0 && !into.OverflowUint(uint64(number)):
		into.SetUint(uint64(number))
	default:
		return value.Issuef("is outside the range of %s", into.Kind())
	}
	return nil
}

func (r Reader) list(tree any, into reflect.Value, rules *Rules) *value.Issue {
	items, ok := tree.([]any)
	if !ok {
		return expected("an array", tree)
	}
	if into.Kind() == reflect.Array && len(items) != into.Len() {
		return value.Issuef("must have %s", counted(into.Len(), "item"))
	}
	if issue := rules.checkLength(len(items), "item"); issue != nil {
		return issue
	}
	return r.items(items, 0, into, rules.Items.orNone())
}

// items reads the items from the index first on.
func (r Reader) items(items []any, first int, into reflect.Value, rules *Rules) *value.Issue {
	if into.Kind() == reflect.Slice {
		into.Set(reflect.MakeSlice(into.Type(), len(items)-first, len(items)-first))
	}
	for index := first; index < len(items); index++ {
		if issue := r.read(items[index], into.Index(index-first), rules); issue != nil {
			return issue.At(index)
		}
	}
	return nil
}

func (r Reader) record(tree any, into reflect.Value, rules *Rules) *value.Issue {
	t := into.Type()
	if t.Key().Kind() != reflect.String && !isTextKey(t.Key()) {
		return unsupported(t)
	}
	members, ok := tree.(map[string]any)
	if !ok {
		return expected("an object", tree)
	}
	keyRules := rulesOf(t.Key(), rules.Keys.orNone())
	into.Set(reflect.MakeMapWithSize(t, len(members)))
	for _, given := range slices.Sorted(maps.Keys(members)) {
		key, issue := readKey(given, t.Key(), keyRules)
		if issue != nil {
			return value.Issuef("the key %s", issue.Message).At(given)
		}
		member := reflect.New(t.Elem()).Elem()
		if into.MapIndex(key).IsValid() {
			return value.Issuef("the key equals another key once it is parsed or trimmed, or its case is changed").At(given)
		}
		if issue := r.read(members[given], member, rules.Items.orNone()); issue != nil {
			return issue.At(given)
		}
		into.SetMapIndex(key, member)
	}
	if rules.HasAllKeys {
		return keyRules.checkAllKeys(members)
	}
	return nil
}

func readKey(given string, t reflect.Type, rules *Rules) (reflect.Value, *value.Issue) {
	key := reflect.New(t).Elem()
	if t.Kind() != reflect.String {
		return key, readText(given, key)
	}
	return key, readScalar(given, key, rules)
}

func unsupported(t reflect.Type) *value.Issue {
	return value.Issuef("a %s cannot be sent or received. Use structs, slices, maps with string keys, strings, "+
		"numbers, bools, *big.Int, time.Time and []byte", t)
}
