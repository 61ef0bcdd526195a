package failure

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"testing"

	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"outrigger.invalid/outrigger/internal/pb"
	"outrigger.invalid/outrigger/internal/value"
)

func travel(t *testing.T, err error) *Error {
	t.Helper()
	sent, trailer := Send(t.Context(), err, false)
	if !fits(sent.Proto(), []byte(trailer.Get(trailerKey)[0])) {
		t.Errorf("the trailers are too large")
	}
	return Receive(t.Context(), sent.Err(), trailer, "it failed")
}

func TestAWrappedErrorKeepsItsCodeAndCauses(t *testing.T) {
	cause := &fs.PathError{Op: "open", Path: "/a", Err: errors.New("gone")}
	received := travel(t, fmt.Errorf("loading: %w", Errorf(NotFound, "no file: %w", cause)))
	if received.Code != NotFound || received.Message != "it failed: loading: no file: open /a: gone" {
		t.Errorf("got %+v", received)
	}
	chain := chainOf(received.Cause, maxSearched)
	if len(chain) != 4 {
		t.Fatalf("got the chain %v", chain)
	}
	if remote := chain[2].(*RemoteError); remote.Name != "fs.PathError" || len(remote.Fields) != 2 || remote.Fields["path"] != "/a" {
		t.Errorf("got %+v", remote)
	}
}

func TestAStatusKeepsItsNumberAndDetails(t *testing.T) {
	given, _ := status.New(codes.AlreadyExists, " twice ").WithDetails(&errdetails.ErrorInfo{Reason: "TWICE"})
	received := travel(t, travel(t, given.Err()))
	got := status.Convert(received)
	if got.Code() != codes.AlreadyExists || got.Message() != "it failed: it failed:  twice " || len(got.Details()) != 1 {
		t.Errorf("got %v with %v", got, got.Details())
	}
}

type wideError struct {
	Code    string
	Big     string
	Channel chan int
	Cause   error
}

func (e *wideError) Error() string { return strings.Repeat("ż", 10_000) + " the end" }
func (e *wideError) Unwrap() error { return e.Cause }

func TestAHugeErrorFitsAndSaysWhatIsMissing(t *testing.T) {
	circle := &wideError{Code: "E", Big: strings.Repeat("x", 10_000)}
	circle.Cause = circle
	records := toRecords(circle)
	if size := proto.Size(&pb.Failure{Errors: records}); len(records) != maxRecords || size > maxRecordsBytes+64 {
		t.Errorf("got %d records of %d bytes", len(records), size)
	}
	received := travel(t, circle)
	first := received.Cause.(*RemoteError)
	if first.Fields["code"] != "E" || !slices.Equal(first.FieldsLeftOut, []string{"big", "channel"}) {
		t.Errorf("got the fields %v, without %v", first.Fields, first.FieldsLeftOut)
	}
	if !slices.Contains(records[maxRecords-1].FieldsLeftOut, "cause") || !strings.HasSuffix(received.Message, "the end") {
		t.Errorf("the end of the chain or of the message is lost in silence")
	}
	all := travel(t, &Error{Code: NotFound, Message: circle.Error(), Details: strings.Repeat("x", 16_000), Cause: circle})
	if all.Code != NotFound || all.Details != strings.Repeat("x", 16_000) {
		t.Errorf("got the code %s, or other details", all.Code)
	}
}

type brokenError struct{}

func (brokenError) Error() string { panic("no message") }
func (brokenError) Unwrap() error { panic("no cause") }

func TestABrokenErrorIsStillSent(t *testing.T) {
	for want, err := range map[string]error{
		"is a nil *failure.wideError": (*wideError)(nil),
		"no message":                  brokenError{},
		"bad \uFFFD":                  errors.New("bad \xff"),
		"details were left out":       &Error{Code: "MADE_UP", Details: func() {}},
		"deadline exceeded":           context.DeadlineExceeded,
	} {
		if received := travel(t, err); received.Code != HandlerFailed || !strings.Contains(received.Message, want) {
			t.Errorf("got %s %q, but want %q", received.Code, received.Message, want)
		}
	}
}

func TestAMadeUpCodeIsNamed(t *testing.T) {
	received := travel(t, Errorf("CONFLICT", "twice"))
	if received.Code != HandlerFailed || !strings.Contains(received.Message, `twice (its code "CONFLICT" is not`) ||
		received.Cause.(*RemoteError).Fields["code"] != "CONFLICT" {
		t.Errorf("got %+v with the cause %#v", received, received.Cause)
	}
	if received := travel(t, &Error{Message: "no code"}); received.Code != HandlerFailed || received.Message != "it failed: no code" {
		t.Errorf("got %+v", received)
	}
}

func TestADeclaredErrorWithoutDetailsHasNoNull(t *testing.T) {
	trailer, _ := proto.Marshal(&pb.Failure{Reason: "shop.Closed"})
	received := Receive(t.Context(), status.Error(codes.Unknown, ""), metadata.Pairs(trailerKey, string(trailer)), "")
	if passedOn := travel(t, received); passedOn.Reason != "shop.Closed" || passedOn.Details != (value.Undefined{}) {
		t.Errorf("got %#v", passedOn)
	}
}

func TestAFailureInTheTrailerIsComplete(t *testing.T) {
	sent, trailer := Send(t.Context(), Errorf(NotFound, "gone"), true)
	var failure pb.Failure
	if err := proto.Unmarshal([]byte(trailer.Get(trailerKey)[0]), &failure); err != nil {
		t.Fatal(err)
	}
	if sent.Err() != nil || failure.Message != "gone" || failure.Status != uint32(codes.NotFound) {
		t.Errorf("got the status %v and %v", sent, &failure)
	}
}
