package schema

import (
	"encoding"
	"encoding/json"
	"math/big"
	"reflect"

	"outrigger.invalid/outrigger/internal/value"
)

// writeByMethod prefers MarshalJSON to MarshalText, as encoding/json does.
func writeByMethod(v reflect.Value, has methods) (any, *value.Issue) {
	if !has.writesJSON {
		return writeText(v)
	}
	var text []byte
	var err error
	if v.Type() == numberType {
		text, err = json.Marshal(v.Interface())
	} else {
		text, err = addressOf(v).Interface().(json.Marshaler).MarshalJSON()
	}
	if err != nil {
		return nil, value.Issuef("the %s cannot be written as JSON: %s", v.Type(), value.Clip(err.Error(), 200))
	}
	return value.FromPlainJSON(text)
}

func writeText(v reflect.Value) (string, *value.Issue) {
	text, err := addressOf(v).Interface().(encoding.TextMarshaler).MarshalText()
	if err != nil {
		return "", value.Issuef("the %s cannot be written as text: %s", v.Type(), value.Clip(err.Error(), 200))
	}
	return string(text), nil
}

// readByMethod prefers UnmarshalJSON to UnmarshalText, as encoding/json does.
func readByMethod(tree any, into reflect.Value, has methods) *value.Issue {
	if !has.readsJSON {
		return readText(tree, into)
	}
	issue := readJSON(tree, into, has)
	// A setting of a type with both methods is text, even if the type's JSON is not a string.
	if _, isString := tree.(string); issue != nil && isString && has.readsText {
		into.SetZero()
		return readText(tree, into)
	}
	return issue
}

// checkSameNumbers is for a value that has just been read from a tree. A number keeps its value but not its text, so a
// type that writes 12.50 gets 12.5 back, and may misread it.
func checkSameNumbers(tree any, read reflect.Value, has methods) *value.Issue {
	again, _ := writeByMethod(read, has)
	// A type may write something new each time, such as a nonce.
	if third, _ := writeByMethod(read, has); !reflect.DeepEqual(again, third) || !differsInNumber(tree, again) {
		return nil
	}
	return value.Issuef("a %s would be read back as another number. A number keeps its value but not its text, so "+
		"UnmarshalJSON must read 12.5 as it reads 12.50. Or write the number as a string", read.Type())
}

func differsInNumber(before, after any) bool {
	switch before := before.(type) {
	case float64:
		number, ok := after.(float64)
		return ok && number != before
	case []any:
		items, _ := after.([]any)
		for index := range min(len(before), len(items)) {
			if differsInNumber(before[index], items[index]) {
				return true
			}
		}
	case map[string]any:
		members, _ := after.(map[string]any)
		for key, member := range before {
			if differsInNumber(member, members[key]) {
				return true
			}
		}
	}
	return false
}

func readJSON(tree any, into reflect.Value, has methods) *value.Issue {
	// A type with MarshalJSON would write a date or bytes back as a string.
	text, issue := value.ToPlainJSON(tree, !has.writesJSON)
	if issue != nil {
		return issue
	}
	if into.Type() != numberType {
		return refusal(into, into.Addr().Interface().(json.Unmarshaler).UnmarshalJSON(text))
	}
	switch tree.(type) {
	case float64, *big.Int:
		into.SetString(string(text))
		return nil
	}
	return expected("a number", tree)
}

func readText(tree any, into reflect.Value) *value.Issue {
	text, ok := tree.(string)
	if !ok {
		return expected("a string", tree)
	}
	return refusal(into, into.Addr().Interface().(encoding.TextUnmarshaler).UnmarshalText([]byte(text)))
}

func refusal(into reflect.Value, err error) *value.Issue {
	if err == nil {
		return nil
	}
	return value.Issuef("must be a %s: %s", into.Type(), value.Clip(err.Error(), 200))
}
