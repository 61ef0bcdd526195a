// Package failure carries errors between processes, as a gRPC status and an outrigger.v1.Failure.
package failure

import (
	"errors"
	"fmt"
	"strings"

	spb "google.golang.org/genproto/googleapis/rpc/status"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/anypb"

	"outrigger.invalid/outrigger/internal/value"
)

// Code says what kind of error an Error is.
type Code string

// The codes that this SDK uses itself.
const (
	Cancelled        Code = "CANCELLED"
	Closed           Code = "CLOSED"
	Crashed          Code = "CRASHED"
	DeadlineExceeded Code = "DEADLINE_EXCEEDED"
	Disabled         Code = "DISABLED"
	HandlerFailed    Code = "HANDLER_FAILED"
	InvalidArgument  Code = "INVALID_ARGUMENT"
	InvalidConfig    Code = "INVALID_CONFIG"
	InvalidResult    Code = "INVALID_RESULT"
	NotFound         Code = "NOT_FOUND"
	Overloaded       Code = "OVERLOADED"
	PermissionDenied Code = "PERMISSION_DENIED"
	TooLarge         Code = "TOO_LARGE"
	Unavailable      Code = "UNAVAILABLE"
	Unimplemented    Code = "UNIMPLEMENTED"
)

var statusOfCode = map[Code]codes.Code{
	Cancelled:           codes.Canceled,
	Closed:              codes.Unavailable,
	Crashed:             codes.Unavailable,
	DeadlineExceeded:    codes.DeadlineExceeded,
	Disabled:            codes.Unavailable,
	HandlerFailed:       codes.Unknown,
	InvalidArgument:     codes.InvalidArgument,
	InvalidConfig:       codes.InvalidArgument,
	InvalidResult:       codes.Internal,
	NotFound:            codes.NotFound,
	Overloaded:          codes.ResourceExhausted,
	PermissionDenied:    codes.PermissionDenied,
	TooLarge:            codes.ResourceExhausted,
	Unavailable:         codes.Unavailable,
	Unimplemented:       codes.Unimplemented,
	"CHECKSUM_MISMATCH": codes.FailedPrecondition,
	"DAMAGED_FILE":      codes.FailedPrecondition,
	"DUPLICATE_NAME":    codes.AlreadyExists,
	"HANDSHAKE_FAILED":  codes.FailedPrecondition,
	"INVALID_MANIFEST":  codes.InvalidArgument,
	"SPAWN_FAILED":      codes.FailedPrecondition,
	"START_TIMEOUT":     codes.Unavailable,
	"VERSION_MISMATCH":  codes.FailedPrecondition,
}

// isMadeUp is true for a code that an author has chosen, and that no host knows.
func isMadeUp(code Code) bool {
	_, isKnown := statusOfCode[code]
	return !isKnown && code != ""
}

var codeOfStatus = map[codes.Code]Code{
	codes.Canceled:         Cancelled,
	codes.DeadlineExceeded: DeadlineExceeded,
	codes.InvalidArgument:  InvalidArgument,
	codes.NotFound:         NotFound,
	codes.PermissionDenied: PermissionDenied,
	codes.Unauthenticated:  PermissionDenied,
	codes.Unavailable:      Unavailable,
	codes.Unimplemented:    Unimplemented,
}

func codeOf(number codes.Code, message string) Code {
	switch code, ok := codeOfStatus[number]; {
	case ok:
		return code
	case number != codes.ResourceExhausted:
		return HandlerFailed
	// gRPC has one status for both codes. Its Node, Go and C libraries all say "larger than" in the size error.
	case strings.Contains(message, "larger than"):
		return TooLarge
	}
	return Overloaded
}

// Error is an error with a code. Package outrigger has its documentation.
type Error struct {
	Code    Code
	Message string
	Reason  string
	Details any
	Cause   error

	// These are set in an error that was received.
	status      codes.Code
	grpcDetails []*anypb.Any
}

// Errorf makes an Error. As with fmt.Errorf, %w wraps a cause.
func Errorf(code Code, format string, args ...any) *Error {
	formatted := fmt.Errorf(format, args...)
	cause := errors.Unwrap(formatted)
	if several, ok := formatted.(interface{ Unwrap() []error }); ok {
		cause = errors.Join(several.Unwrap()...)
	}
	return &Error{Code: code, Message: formatted.Error(), Cause: cause}
}

// AsHandlerFailed replaces the code of err, and keeps its message and its details.
func AsHandlerFailed(err error) *Error {
	replaced := &Error{Code: HandlerFailed, Message: MessageOf(err), Cause: err}
	if coded := codedIn(err); coded != nil {
		replaced.Details, replaced.grpcDetails = coded.Details, coded.grpcDetails
	}
	return replaced
}

// Invalid makes the error of a value that breaks its schema. The subject is such as "the input".
func Invalid(code Code, subject string, cause error) *Error {
	invalid := &Error{Code: code, Message: subject + " is not valid: " + cause.Error()}
	if issue := (*value.Issue)(nil); errors.As(cause, &issue) {
		invalid.Details = map[string]any{"issues": []any{map[string]any{"path": issue.Path(), "message": issue.Message}}}
	}
	return invalid
}

// WrongInputCount is the error of a method with one input that gets "no" message, or "more than one". It has the
// status that gRPC specifies for this case.
func WrongInputCount(count string) *Error {
	return &Error{Code: InvalidArgument, Message: "the call has " + count + " input message", status: codes.Unimplemented}
}

func (e *Error) Error() string {
	if e.Message == "" {
		return string(e.Code)
	}
	return e.Message
}

func (e *Error) Unwrap() error { return e.Cause }

// GRPCStatus lets status.Code and status.FromError read the error.
func (e *Error) GRPCStatus() *status.Status {
	number := e.status
	if number == codes.OK || number > codes.Unauthenticated {
		number = statusOfCode[e.Code]
	}
	if number == codes.OK {
		number = codes.Unknown
	}
	return status.FromProto(&spb.Status{Code: int32(number), Message: e.Error(), Details: e.grpcDetails})
}

// CodeOf returns the code of the first Error or gRPC status in the chain of err. It is empty if there is none.
func CodeOf(err error) Code {
	if coded := codedIn(err); coded != nil {
		return coded.Code
	}
	return ""
}

func codedIn(err error) *Error {
	for _, each := range chainOf(err, maxSearched) {
		switch each := each.(type) {
		case *Error:
			return each
		case interface{ GRPCStatus() *status.Status }:
			if given := each.GRPCStatus(); given != nil {
				return fromStatus(given)
			}
		}
	}
	return nil
}

func fromStatus(given *status.Status) *Error {
	return &Error{
		Code:        codeOf(given.Code(), given.Message()),
		Message:     given.Message(),
		status:      given.Code(),
		grpcDetails: given.Proto().GetDetails(),
	}
}

// RemoteError is an error as the other process threw it. Package outrigger has its documentation.
type RemoteError struct {
	Name          string
	Message       string
	Stack         string
	Fields        map[string]any
	FieldsLeftOut []string
	Cause         error
}

func (e *RemoteError) Error() string { return e.Message }
func (e *RemoteError) Unwrap() error { return e.Cause }
