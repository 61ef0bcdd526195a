package contract

import (
	"outrigger.invalid/outrigger/internal/failure"
	"outrigger.invalid/outrigger/internal/pb"
	"outrigger.invalid/outrigger/internal/schema"
)

// Spec describes a method.
type Spec struct {
	// Path is such as "/shop.Pricing/GetAll", and Name is such as "getAll".
	Path, Name string
	Idempotent bool
	// Input and Output may be nil.
	Input, Output Rule
	// The schemas are for `outrigger inspect`.
	InputSchema, OutputSchema string
	Errors                    []ErrorSpec
}

// ErrorSpec describes an error that a method declares.
type ErrorSpec struct{ Name, DetailsSchema string }

// Method is a method with the input I and the result O.
type Method[I, O any] struct {
	spec   Spec
	input  codec[I]
	output codec[O]
}

// NewMethod prepares a method for both its servers and its clients.
func NewMethod[I, O any](spec Spec) *Method[I, O] {
	return &Method[I, O]{
		spec:   spec,
		input:  codec[I]{rulesOf(spec.Input), failure.InvalidArgument, "the input"},
		output: codec[O]{rulesOf(spec.Output), failure.InvalidResult, "the result"},
	}
}

func rulesOf(rule Rule) *schema.Rules {
	if rule == nil {
		return nil
	}
	return schema.NewRules(rule)
}

// codec is one direction of a method.
type codec[T any] struct {
	rules   *schema.Rules
	code    failure.Code
	subject string
}

// of words the errors for a caller, who needs the method's name.
func (c codec[T]) of(method string) codec[T] {
	c.subject += " of " + method
	return c
}

func (c codec[T]) encode(message T) (*pb.Value, error) {
	encoded, err := schema.Marshal(message, c.rules)
	if err != nil {
		return nil, failure.Invalid(c.code, c.subject, err)
	}
	return encoded, nil
}

func (c codec[T]) decode(encoded *pb.Value) (T, error) {
	message, err := schema.Unmarshal[T](encoded, c.rules, schema.Reader{})
	if err != nil {
		return message, failure.Invalid(c.code, c.subject, err)
	}
	return message, nil
}

// Unimplemented is the error of a method that a plugin lacks.
func Unimplemented(method string) error {
	return failure.Errorf(failure.Unimplemented, "%s is not implemented", method)
}
