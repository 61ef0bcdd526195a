package schema

import (
	"errors"
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strconv"
)

// ReadSettings converts the values that a host has sent to a struct of the type t.
func ReadSettings(given map[string]any, t reflect.Type) (any, error) {
	result := reflect.New(t).Elem()
	if issue := (Reader{UnknownKey: "there is no such setting"}).read(given, result, noRules); issue != nil {
		return nil, issue
	}
	return result.Interface(), nil
}

// SettingsSchema describes a struct of settings as JSON Schema.
func SettingsSchema(t reflect.Type) (map[string]any, error) {
	if t.Kind() != reflect.Struct || t == timeType {
		return nil, fmt.Errorf("it must be a struct, and not a %s", t)
	}
	if methodsOf(t).reads() {
		return nil, fmt.Errorf("%s must not have UnmarshalJSON or UnmarshalText, because its fields are the settings", t)
	}
	return describe(t, noRules, nil)
}

func describe(t reflect.Type, rules *Rules, outer []reflect.Type) (map[string]any, error) {
	if slices.Contains(outer, t) {
		return nil, fmt.Errorf("%s contains itself", t)
	}
	outer = append(outer, t)
	rules = rulesOf(t, rules)
	described := map[string]any{}
	var err error
	switch has := methodsOf(t); {
	case t == numberType:
		described["type"] = "number"
	case has.reads():
		if has.readsText {
			described["type"] = "string"
		}
		err = checkNoTagsInside(t, map[reflect.Type]bool{})
	case t == timeType || t == bigIntType || t == bigIntType.Elem() || isBytes(t):
		return nil, fmt.Errorf("settings are JSON, which has no %s. Use a string", t)
	case isAny(t):
	case t == durationType:
		described["type"] = "string"
	case isOptional(t):
		return describe(t.Field(0).Type, rules, outer)
	case t.Kind() == reflect.Pointer:
		return describe(t.Elem(), rules, outer)
	case t.Kind() == reflect.Struct:
		return describeStruct(t, outer)
	case t.Kind() == reflect.Bool:
		described["type"] = "boolean"
	case t.Kind() == reflect.String:
		described["type"] = "string"
		describeLengths(described, rules, "Length")
		if len(rules.Patterns) > 0 {
			described["pattern"] = rules.Patterns[0].String()
		}
	case isNumber(t):
		describeNumber(described, t, rules)
	case t.Kind() == reflect.Slice || t.Kind() == reflect.Array:
		described["type"] = "array"
		describeLengths(described, rules, "Items")
		described["items"], err = describe(t.Elem(), rules.Items.orNone(), outer)
	case t.Kind() == reflect.Map && (t.Key().Kind() == reflect.String || isTextKey(t.Key())):
		described["type"] = "object"
		described["additionalProperties"], err = describe(t.Elem(), rules.Items.orNone(), outer)
	default:
		return nil, fmt.Errorf("a %s cannot be a setting", t)
	}
	if rules.OneOf != nil {
		described["enum"] = rules.OneOf
	}
	return described, err
}

func describeLengths(described map[string]any, rules *Rules, keyword string) {
	if rules.MinLength > 0 {
		described["min"+keyword] = rules.MinLength
	}
	if rules.MaxLength != nil {
		described["max"+keyword] = *rules.MaxLength
	}
}

func describeNumber(described map[string]any, t reflect.Type, rules *Rules) {
	described["type"] = "integer"
	if zero := reflect.Zero(t); zero.CanFloat() {
		described["type"] = "number"
	} else if zero.CanUint() {
		described["minimum"] = 0
	}
	if rules.Min != nil {
		described["minimum"] = rules.Min.Value
	}
	if rules.Max != nil {
		described["maximum"] = rules.Max.Value
	}
}

func describeStruct(t reflect.Type, outer []reflect.Type) (map[string]any, error) {
	definition, issue := structDefinition(t)
	if issue != nil {
		return nil, issue
	}
	if definition.IsTuple || definition.Wraps != nil {
		return nil, fmt.Errorf("a %s cannot be a setting", t)
	}
	properties, required := map[string]any{}, []string{}
	for _, field := range definition.Fields {
		if field.Index == nil {
			return nil, fmt.Errorf("a %s cannot be a setting, because it has a literal", t)
		}
		source := t.FieldByIndex(field.Index)
		described, err := describe(source.Type, field.Rules, outer)
		if err == nil {
			err = annotate(described, field, source.Type)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", source.Name, err)
		}
		properties[field.Key] = described
		if field.isRequired() {
			required = append(required, field.Key)
		}
	}
	described := map[string]any{"type": "object", "properties": properties, "required": required}
	var err error
	if rest := definition.Rest; rest != nil {
		described["additionalProperties"], err = describe(t.FieldByIndex(rest.Index).Type.Elem(), noRules, outer)
	}
	return described, err
}

var (
	tagPair   = regexp.MustCompile(`([^\s:"]+):"(?:[^"\\]|\\.)*"\s*`)
	knownTags = []string{"json", "default", "description", "min", "max", "pattern", "enum", "secret", "editable"}
	// otherTags are those of common libraries. They may share a struct with ours.
	otherTags = []string{"yaml", "toml", "xml", "env", "mapstructure", "db"}
)

func annotate(described map[string]any, field Field, t reflect.Type) error {
	if err := checkTagNames(field.Tag); err != nil {
		return err
	}
	if text, ok := field.Tag.Lookup("description"); ok {
		described["description"] = text
	}
	if text, ok := field.Tag.Lookup("default"); ok {
		if isOptional(t) {
			t = t.Field(0).Type
		}
		for t.Kind() == reflect.Pointer {
			t = t.Elem()
		}
		described["default"], _ = defaultTree(t, text)
	}
	for _, name := range []string{"secret", "editable"} {
		if text, ok := field.Tag.Lookup(name); ok {
			flag, err := strconv.ParseBool(text)
			if err != nil {
				return fmt.Errorf(`the tag %s must be "true" or "false"`, name)
			}
			described[name] = flag
		}
	}
	return nil
}

// checkNoTagsInside is for a type that reads itself. Its tags would have no effect, not even the tag of a secret.
func checkNoTagsInside(t reflect.Type, seen map[reflect.Type]bool) error {
	if seen[t] {
		return nil
	}
	seen[t] = true
	switch t.Kind() {
	case reflect.Pointer, reflect.Slice, reflect.Array, reflect.Map:
		return checkNoTagsInside(t.Elem(), seen)
	case reflect.Struct:
		for index := range t.NumField() {
			field := t.Field(index)
			for _, name := range knownTags {
				if _, ok := field.Tag.Lookup(name); ok && name != "json" && name != "description" {
					return fmt.Errorf("the tag %s of %s would have no effect, because the setting unmarshals itself. "+
						"Tag the whole setting instead", name, field.Name)
				}
			}
			if err := checkNoTagsInside(field.Type, seen); err != nil {
				return err
			}
		}
	}
	return nil
}

// checkTagNames refuses what package reflect passes over. A typo in a tag would otherwise show a secret in the logs.
func checkTagNames(tag reflect.StructTag) error {
	if tagPair.ReplaceAllString(string(tag), "") != "" {
		return errors.New(`the tag is malformed. Write each part as name:"value", with a space between the parts`)
	}
	for _, match := range tagPair.FindAllStringSubmatch(string(tag), -1) {
		name := match[1]
		if !slices.Contains(knownTags, name) && !slices.Contains(otherTags, name) {
			return fmt.Errorf("there is no tag %q. The tags of a setting are %v", name, knownTags)
		}
		if _, ok := tag.Lookup(name); !ok {
			return fmt.Errorf("the tag %s is not a valid Go string. Write each backslash twice", name)
		}
	}
	return nil
}
