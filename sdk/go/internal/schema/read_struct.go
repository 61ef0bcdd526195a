package schema

import (
	"maps"
	"reflect"
	"slices"

	"outrigger.invalid/outrigger/internal/value"
)

func (r Reader) structure(tree any, into reflect.Value) *value.Issue {
	definition, issue := structDefinition(into.Type())
	switch {
	case issue != nil:
		return issue
	case definition.Wraps != nil:
		return r.field(tree, into, definition.Wraps)
	case definition.IsTuple:
		return r.tuple(tree, into, definition)
	}
	return r.object(tree, into, definition)
}

func (r Reader) field(tree any, into reflect.Value, field *Field) *value.Issue {
	switch isAbsent := tree == (value.Undefined{}); {
	case isAbsent && field.Rules.Default == nil && (field.MayBeZero || field.Rules.Optional):
		return nil
	case field.Index == nil:
		return field.Rules.checkChoice(scalarOf(tree))
	}
	return r.slot(tree, into.FieldByIndex(field.Index), field.Rules)
}

// scalarOf returns a tree that == can compare.
func scalarOf(tree any) any {
	switch tree.(type) {
	case string, float64, bool:
		return tree
	}
	return nil
}

func memberOf(members map[string]any, key string) any {
	if member, ok := members[key]; ok {
		return member
	}
	return value.Undefined{}
}

func (r Reader) object(tree any, into reflect.Value, definition *Definition) *value.Issue {
	members, ok := tree.(map[string]any)
	if !ok {
		return expected("an object", tree)
	}
	for index := range definition.Fields {
		field := &definition.Fields[index]
		member := memberOf(members, field.Key)
		if member == (value.Undefined{}) && field.isRequired() {
			return missing().At(field.Key)
		}
		if issue := r.field(member, into, field); issue != nil {
			return issue.At(field.Key)
		}
	}
	if definition.Rest == nil && !definition.IsStrict && r.UnknownKey == "" {
		return nil
	}
	// The tree must stay whole, because the next variant of a union may need it.
	others := maps.Clone(members)
	for _, field := range definition.Fields {
		delete(others, field.Key)
	}
	if rest := definition.Rest; rest != nil {
		return r.record(others, into.FieldByIndex(rest.Index), rest.Rules)
	}
	if len(others) == 0 {
		return nil
	}
	first := slices.Min(slices.Collect(maps.Keys(others)))
	if definition.IsStrict {
		return value.Issuef("the key is not allowed").At(first)
	}
	return value.Issuef("%s", r.UnknownKey).At(first)
}

func (r Reader) tuple(tree any, into reflect.Value, definition *Definition) *value.Issue {
	items, ok := tree.([]any)
	if !ok {
		return expected("an array", tree)
	}
	count := len(definition.Fields)
	if definition.Rest == nil && len(items) > count {
		return value.Issuef("must have %s", counted(count, "item"))
	}
	for index := range definition.Fields {
		var item any = value.Undefined{}
		if index < len(items) {
			item = items[index]
		}
		if issue := r.field(item, into, &definition.Fields[index]); issue != nil {
			return issue.At(index)
		}
	}
	if rest := definition.Rest; rest != nil {
		return r.items(items, min(count, len(items)), into.FieldByIndex(rest.Index), rest.Rules.Items.orNone())
	}
	return nil
}

// union reads the first variant that fits.
func (r Reader) union(tree any, into reflect.Value) *value.Issue {
	definition := definitionOf(into.Type())
	if definition == nil {
		return unsupported(into.Type())
	}
	variants, issue := candidates(tree, definition)
	if issue != nil {
		return issue
	}
	var closest *value.Issue
	for _, variant := range variants {
		result := reflect.New(variant).Elem()
		// The variant is chosen as zod would choose it. Only then does an unknown key count.
		issue := Reader{}.read(tree, result, noRules)
		if issue == nil {
			into.Set(result)
			if r.UnknownKey != "" {
				return r.read(tree, reflect.New(variant).Elem(), noRules)
			}
			return nil
		}
		if closest == nil || issue.Depth() > closest.Depth() {
			closest = issue
		}
	}
	if closest != nil && (len(variants) == 1 || closest.Depth() > 0) {
		return closest
	}
	return value.Issuef("got %s that fits no variant of %s", value.Describe(tree), into.Type().Name())
}

// candidates returns the variants that the discriminator allows.
func candidates(tree any, union *Definition) ([]reflect.Type, *value.Issue) {
	if !union.HasDiscriminator {
		return union.Variants, nil
	}
	members, ok := tree.(map[string]any)
	if !ok {
		return nil, expected("an object", tree)
	}
	var known []any
	for index, variant := range union.Variants {
		fields := definitionOf(variant).Fields
		field := fields[slices.IndexFunc(fields, func(each Field) bool { return each.Key == union.Discriminator })]
		rules := field.Rules
		if field.Index != nil {
			rules = rulesOf(variant.FieldByIndex(field.Index).Type, rules)
		}
		if slices.Contains(rules.OneOf, scalarOf(members[union.Discriminator])) {
			return union.Variants[index : index+1], nil
		}
		known = append(known, rules.OneOf...)
	}
	return nil, notOneOf(known).At(union.Discriminator)
}
