package failure

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"outrigger.invalid/outrigger/internal/pb"
	"outrigger.invalid/outrigger/internal/value"
)

// Receive turns the error of a gRPC call into an Error. The prefix names the peer and the method.
func Receive(ctx context.Context, err error, trailer metadata.MD, prefix string) *Error {
	if already, ok := err.(*Error); ok {
		return already
	}
	received := fromStatus(status.Convert(err))
	failure := &pb.Failure{}
	if encoded := trailer.Get(trailerKey); len(encoded) == 0 || proto.Unmarshal([]byte(encoded[0]), failure) != nil {
		failure.Reset()
	}
	failure.Message = cmp.Or(failure.Message, received.Message)
	if _, isKnown := statusOfCode[Code(failure.Code)]; isKnown {
		received.Code = Code(failure.Code)
	}
	received.Reason = failure.Reason
	received.Cause = fromRecords(failure)
	if received.status == codes.Canceled || received.status == codes.DeadlineExceeded {
		received.Cause = withContextError(ctx, received)
	}
	received.Message = prefix + ": " + cmp.Or(failure.Message, fmt.Sprintf("gRPC status %d", received.status))
	// To a declared error, no details and null are different.
	if failure.Details != nil || failure.Reason != "" {
		var issue *value.Issue
		if received.Details, issue = value.Decode(failure.Details); issue != nil {
			received.Details = "The details could not be read: " + issue.Error()
		}
	}
	return received
}

// withContextError lets errors.Is find context.Canceled and context.DeadlineExceeded.
func withContextError(ctx context.Context, received *Error) error {
	_, hasDeadline := ctx.Deadline()
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	// The peer's timer can fire just before ours.
	case hasDeadline && received.status == codes.DeadlineExceeded:
		return errors.Join(received.Cause, context.DeadlineExceeded)
	}
	return received.Cause
}

// Reword returns a copy of an Error with another message. Any other error is returned as it is.
func Reword(err error, format string, args ...any) error {
	original, ok := err.(*Error)
	if !ok {
		return err
	}
	reworded := *original
	reworded.Message = fmt.Sprintf(format, args...)
	return &reworded
}

// WithReason returns the first Error in the chain of err that is the declared error of this name.
func WithReason(err error, reason string) *Error {
	for _, each := range chainOf(err, maxSearched) {
		if coded, ok := each.(*Error); ok && coded.Reason == reason {
			return coded
		}
	}
	return nil
}
