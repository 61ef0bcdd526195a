package outrigger

import (
	"cmp"

	"outrigger.invalid/outrigger/internal/failure"
	"outrigger.invalid/outrigger/internal/schema"
)

// Error is the error of every failed call. A handler returns one, or wraps one, to choose the code that its caller
// sees. These are its fields:
//
//	Code    Code   // What kind of error this is. A code that Outrigger lacks is sent as HandlerFailed.
//	Message string
//	Reason  string // The name of a declared error, such as "shop.OutOfStock".
//	Details any    // Data for the caller. Up to 16 KiB of it are sent.
//	Cause   error  // In an error from another process, a *RemoteError.
//
// Package status of gRPC can read an Error, with the details of its google.rpc.Status. A handler may also return an
// error from that package. Any other error has the code HandlerFailed. Its type's name, its exported fields and the
// errors that it wraps are sent with it.
type Error = failure.Error

// RemoteError is an error as another process threw it. Find it with errors.As. These are its fields:
//
//	Name          string         // Its class or type, such as "TypeError".
//	Message       string
//	Stack         string
//	Fields        map[string]any // Its other properties, such as its own "code".
//	FieldsLeftOut []string       // The properties that could not be sent.
//	Cause         error          // Another *RemoteError, or nil.
type RemoteError = failure.RemoteError

// Code is the code of a PluginError, such as "NOT_FOUND".
type Code = failure.Code

// The codes that a plugin is likely to meet. Outrigger's manual explains them.
const (
	Cancelled        = failure.Cancelled
	Closed           = failure.Closed
	Crashed          = failure.Crashed
	DeadlineExceeded = failure.DeadlineExceeded
	Disabled         = failure.Disabled
	HandlerFailed    = failure.HandlerFailed
	InvalidArgument  = failure.InvalidArgument
	InvalidConfig    = failure.InvalidConfig
	InvalidResult    = failure.InvalidResult
	NotFound         = failure.NotFound
	Overloaded       = failure.Overloaded
	PermissionDenied = failure.PermissionDenied
	TooLarge         = failure.TooLarge
	Unavailable      = failure.Unavailable
	Unimplemented    = failure.Unimplemented
)

// Errorf returns an *[Error] with a code. As with fmt.Errorf, %w wraps a cause.
func Errorf(code Code, format string, args ...any) error {
	return failure.Errorf(code, format, args...)
}

// CodeOf returns the code of the first *[Error] or gRPC status that err wraps. It is empty if there is none.
func CodeOf(err error) Code { return failure.CodeOf(err) }

// DeclaredError is a kind of error from defineError(), whose details have the type T.
type DeclaredError[T any] struct {
	name  string
	rules *schema.Rules
}

// DefineError declares an error. Generated code calls it for each error of a module, with the rules of the details.
func DefineError[T any](name string, rules ...schema.Rule) DeclaredError[T] {
	return DeclaredError[T]{name, schema.NewRules(rules...)}
}

// Name is the Reason of such an error.
func (d DeclaredError[T]) Name() string { return d.name }

// New returns the error for a handler to return. An empty message stands for the error's name. If the details break
// their schema, the error has the code InvalidResult, and says why.
func (d DeclaredError[T]) New(details T, message string) error {
	message = cmp.Or(message, d.name)
	tree, err := schema.ToTree(details, d.rules)
	if err != nil {
		return failure.Invalid(InvalidResult, "the error "+d.name+" ("+message+")", err)
	}
	return &Error{Code: HandlerFailed, Message: message, Reason: d.name, Details: tree}
}

// Match reports whether err is or wraps this kind of error, with valid details.
func (d DeclaredError[T]) Match(err error) (details T, ok bool) {
	found := failure.WithReason(err, d.name)
	if found == nil {
		return details, false
	}
	// The details are encoded first, so that the result shares no memory with the error.
	encoded, err := schema.Marshal(found.Details, nil)
	if err == nil {
		details, err = schema.Unmarshal[T](encoded, d.rules, schema.Reader{})
	}
	return details, err == nil
}
