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
