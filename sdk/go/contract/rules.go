package contract

import (
	"fmt"
	"math/big"
	"regexp"

	"outrigger.invalid/outrigger/internal/schema"
)

// Rule says something about a value that its Go type does not say.
type Rule = schema.Rule

// All combines rules.
func All(rules ...Rule) Rule {
	return func(r *schema.Rules) {
		for _, rule := range rules {
			rule(r)
		}
	}
}

// Optional makes a nil, or an outrigger.Optional that is not present, stand for an absent value.
func Optional(r *schema.Rules) { r.Optional = true }

// Default is an optional value that the receiver fills in.
func Default[T any](given T) Rule {
	return func(r *schema.Rules) { r.Optional, r.Default = true, func() any { return clone(given) } }
}

// Nullable makes nil stand for null.
func Nullable(r *schema.Rules) { r.Nullable = true }

// NotNull is for a pointer that only keeps a struct from containing itself.
func NotNull(r *schema.Rules) { r.NotNull = true }

// Null makes a struct{} stand for null.
func Null(r *schema.Rules) { r.IsNull = true }

// Void makes a struct{} stand for no value.
func Void(r *schema.Rules) { r.IsVoid = true }

// OneOf allows only these strings, float64s or bools.
func OneOf(values ...any) Rule { return func(r *schema.Rules) { r.OneOf = values } }

// Trim is JavaScript's trim, which the receiver applies before it checks a string.
func Trim(r *schema.Rules) { r.Normalize = append(r.Normalize, schema.Trim) }

// ToLowerCase is like Trim.
func ToLowerCase(r *schema.Rules) { r.Normalize = append(r.Normalize, schema.ToLowerCase) }

// ToUpperCase is like Trim.
func ToUpperCase(r *schema.Rules) { r.Normalize = append(r.Normalize, schema.ToUpperCase) }

// CleanURL trims, and then removes all tabs and line breaks, as zod does with a URL.
func CleanURL(r *schema.Rules) { r.Normalize = append(r.Normalize, schema.CleanURL) }

// MinLength counts the code points of a string, or the items of a slice.
func MinLength(length int) Rule { return func(r *schema.Rules) { r.MinLength = length } }

// MaxLength counts like MinLength.
func MaxLength(length int) Rule { return func(r *schema.Rules) { r.MaxLength = &length } }

// Pattern must match somewhere in a string.
func Pattern(source string) Rule {
	pattern := regexp.MustCompile(source)
	return func(r *schema.Rules) { r.Patterns = append(r.Patterns, pattern) }
}

// Finite refuses NaN and the infinities.
func Finite(r *schema.Rules) { r.Finite = true }

// Min is an inclusive bound of a number.
func Min(bound float64) Rule { return func(r *schema.Rules) { r.Min = &schema.Bound{Value: bound} } }

// Max is an inclusive bound of a number.
func Max(bound float64) Rule { return func(r *schema.Rules) { r.Max = &schema.Bound{Value: bound} } }

// Above is an exclusive bound of a number.
func Above(bound float64) Rule {
	return func(r *schema.Rules) { r.Min = &schema.Bound{Value: bound, Exclusive: true} }
}

// Below is an exclusive bound of a number.
func Below(bound float64) Rule {
	return func(r *schema.Rules) { r.Max = &schema.Bound{Value: bound, Exclusive: true} }
}

// MultipleOf is for an integer.
func MultipleOf(step int64) Rule { return func(r *schema.Rules) { r.MultipleOf = step } }

// MinBigInt is an inclusive bound, in decimal digits.
func MinBigInt(digits string) Rule { return func(r *schema.Rules) { r.MinBig = BigInt(digits) } }

// MaxBigInt is an inclusive bound, in decimal digits.
func MaxBigInt(digits string) Rule { return func(r *schema.Rules) { r.MaxBig = BigInt(digits) } }

// BigInt is a constant that is too large for big.NewInt.
func BigInt(digits string) *big.Int {
	number, ok := new(big.Int).SetString(digits, 10)
	if !ok {
		panic(fmt.Sprintf("%q is not an integer", digits))
	}
	return number
}

// Buffer makes JavaScript see the bytes as a Buffer.
func Buffer(r *schema.Rules) { r.IsBuffer = true }

// Each has the rules of a slice's items, or of a map's values.
func Each(rules ...Rule) Rule { return func(r *schema.Rules) { r.Items = schema.NewRules(rules...) } }

// Keys has the rules of a map's keys.
func Keys(rules ...Rule) Rule { return func(r *schema.Rules) { r.Keys = schema.NewRules(rules...) } }

// AllKeys requires a key for each member of a map's enum.
func AllKeys(r *schema.Rules) { r.HasAllKeys = true }
