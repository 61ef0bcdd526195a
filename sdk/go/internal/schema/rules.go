package schema

import (
	"fmt"
	"math"
	"math/big"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/language"

	"outrigger.invalid/outrigger/internal/value"
)

// Rules are what a Go type does not say about a value.
type Rules struct {
	// Optional makes a nil, or an Optional that is not present, stand for an absent value.
	Optional bool
	// Default returns a new value for an absent one.
	Default func() any
	// Nullable makes a nil union or *big.Int stand for null. Any other nil pointer does so unless NotNull is set.
	Nullable, NotNull bool
	// IsNull and IsVoid say what a struct{} stands for.
	IsNull, IsVoid bool

	// OneOf has the allowed strings, float64s and bools.
	OneOf     []any
	Normalize []func(string) string
	// The lengths are those of a string in code points, or of a slice.
	MinLength int
	MaxLength *int
	Patterns  []*regexp.Regexp

	Finite         bool
	Min, Max       *Bound
	MultipleOf     int64
	MinBig, MaxBig *big.Int
	IsBuffer       bool

	// Items are the rules of a slice's items, or of a map's values.
	Items, Keys *Rules
	HasAllKeys  bool
}

// Bound is an end of a range of numbers.
type Bound struct {
	Value     float64
	Exclusive bool
}

// Rule sets one of the Rules.
type Rule func(*Rules)

// NewRules collects rules.
func NewRules(rules ...Rule) *Rules {
	collected := &Rules{}
	for _, rule := range rules {
		rule(collected)
	}
	return collected
}

var noRules = &Rules{}

func (r *Rules) orNone() *Rules {
	if r == nil {
		return noRules
	}
	return r
}

// Trim is JavaScript's trim. Go's white space has U+0085, and lacks U+FEFF.
func Trim(text string) string {
	return strings.TrimFunc(text, func(char rune) bool {
		return char == '\uFEFF' || char != '\u0085' && unicode.IsSpace(char)
	})
}

var urlCleaner = strings.NewReplacer("\t", "", "\n", "", "\r", "")

// CleanURL removes the white space that JavaScript's URL parser ignores. The host checked the URL without it.
func CleanURL(text string) string { return urlCleaner.Replace(Trim(text)) }

// ToLowerCase is JavaScript's method. Package strings lacks the final sigma, and the letters that become two.
func ToLowerCase(text string) string { return cases.Lower(language.Und).String(text) }

// ToUpperCase is JavaScript's method.
func ToUpperCase(text string) string { return cases.Upper(language.Und).String(text) }

// checkString returns the text as its receiver sees it.
func (r *Rules) checkString(text string) (string, *value.Issue) {
	for _, normalize := range r.Normalize {
		text = normalize(text)
	}
	if r.MinLength > 0 || r.MaxLength != nil {
		if issue := r.checkLength(utf8.RuneCountInString(text), "character"); issue != nil {
			return "", issue
		}
	}
	for _, pattern := range r.Patterns {
		if !pattern.MatchString(text) {
			return "", value.Issuef("must match the pattern %s", value.Clip(pattern.String(), 200))
		}
	}
	return text, r.checkChoice(text)
}

func (r *Rules) checkLength(length int, unit string) *value.Issue {
	switch {
	case length < r.MinLength:
		return value.Issuef("must have at least %s", counted(r.MinLength, unit))
	case r.MaxLength != nil && length > *r.MaxLength:
		return value.Issuef("must have at most %s", counted(*r.MaxLength, unit))
	}
	return nil
}

func counted(count int, unit string) string {
	if count == 1 {
		return "1 " + unit
	}
	return fmt.Sprintf("%d %ss", count, unit)
}

func (r *Rules) checkChoice(scalar any) *value.Issue {
	if r.OneOf == nil || slices.Contains(r.OneOf, scalar) {
		return nil
	}
	return notOneOf(r.OneOf)
}

func notOneOf(choices []any) *value.Issue {
	shown := make([]string, len(choices))
	for index, choice := range choices {
		shown[index] = fmt.Sprintf("%#v", choice)
	}
	if len(shown) == 1 {
		return value.Issuef("must be %s", value.Clip(shown[0], 400))
	}
	return value.Issuef("must be one of %s", value.Clip(strings.Join(shown, ", "), 400))
}

func (r *Rules) checkNumber(number float64) *value.Issue {
	if r.Finite && (math.IsNaN(number) || math.IsInf(number, 0)) {
		return value.Issuef("must be a finite number")
	}
	// The comparisons are negated so that NaN fails them.
	switch {
	case r.Min != nil && r.Min.Exclusive && !(number > r.Min.Value):
		return value.Issuef("must be more than %s", r.Min)
	case r.Min != nil && !(number >= r.Min.Value):
		return value.Issuef("must be at least %s", r.Min)
	case r.Max != nil && r.Max.Exclusive && !(number < r.Max.Value):
		return value.Issuef("must be less than %s", r.Max)
	case r.Max != nil && !(number <= r.Max.Value):
		return value.Issuef("must be at most %s", r.Max)
	}
	return r.checkChoice(number)
}

func (b *Bound) String() string {
	if math.Abs(b.Value) < 1e21 && b.Value == math.Trunc(b.Value) {
		return strconv.FormatFloat(b.Value, 'f', -1, 64)
	}
	return fmt.Sprint(b.Value)
}

func (r *Rules) checkInteger(number float64) *value.Issue {
	switch {
	case number != math.Trunc(number):
		return value.Issuef("must be a whole number")
	case math.Abs(number) > value.MaxSafeInteger:
		return value.Issuef("must be within ±(2^53 - 1), because a number cannot hold more exactly. Use a bigint")
	case r.MultipleOf != 0 && int64(number)%r.MultipleOf != 0:
		return value.Issuef("must be a multiple of %d", r.MultipleOf)
	}
	return r.checkNumber(number)
}

func (r *Rules) checkBigInt(number *big.Int) *value.Issue {
	switch {
	case r.MinBig != nil && number.Cmp(r.MinBig) < 0:
		return value.Issuef("must be at least %s", r.MinBig)
	case r.MaxBig != nil && number.Cmp(r.MaxBig) > 0:
		return value.Issuef("must be at most %s", r.MaxBig)
	}
	return nil
}

// checkAllKeys takes the rules of the keys, which are those of an enum.
func (r *Rules) checkAllKeys(members map[string]any) *value.Issue {
	for _, choice := range r.OneOf {
		if _, ok := members[choice.(string)]; !ok {
			return missing().At(choice)
		}
	}
	return nil
}

func missing() *value.Issue { return value.Issuef("a value is required") }

func expected(kind string, tree any) *value.Issue {
	return value.Issuef("expected %s, but got %s", kind, value.Describe(tree))
}
