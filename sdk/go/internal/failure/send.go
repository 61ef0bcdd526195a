package failure

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"net/url"
	"strings"

	spb "google.golang.org/genproto/googleapis/rpc/status"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/anypb"

	"outrigger.invalid/outrigger/internal/pb"
	"outrigger.invalid/outrigger/internal/schema"
	"outrigger.invalid/outrigger/internal/value"
)

const trailerKey = "outrigger-failure-bin"

// An oversized trailer breaks the whole connection, so each part of an error has a size limit.
const (
	maxTextBytes    = 8 << 10
	shortTextBytes  = 1 << 10
	keptEndBytes    = 500
	maxDetailsBytes = 16 << 10
	maxReasonBytes  = 256
	// maxTrailerBytes leaves room in 64 KiB for a handler's own trailers, and for those of gRPC.
	maxTrailerBytes = (64 - 8 - 1) << 10
)

// Send returns the status and the trailer with which a call fails. With inTrailer the status is OK, for a client that
// would otherwise drop the items that it has not read.
func Send(ctx context.Context, err error, inTrailer bool) (*status.Status, metadata.MD) {
	failure, details := toFailure(ctx, err)
	sent, trailer := pack(failure, details, inTrailer)
	if !fits(sent, trailer) {
		// The parts that programs read are kept longest.
		failure.Message, failure.Stack = value.Clip(failure.Message, shortTextBytes), ""
		sent, trailer = pack(failure, details, inTrailer)
	}
	if !fits(sent, trailer) {
		failure.Message += " (its fields and causes were left out: the error is too large)"
		failure.Errors = nil
		sent, trailer = pack(failure, details, inTrailer)
	}
	return status.FromProto(sent), metadata.Pairs(trailerKey, string(trailer))
}

func toFailure(ctx context.Context, err error) (failure *pb.Failure, grpcDetails []*anypb.Any) {
	failure = &pb.Failure{
		Status:  uint32(codes.Unknown),
		Code:    string(HandlerFailed),
		Message: clipMiddle(MessageOf(err)),
		Stack:   value.Clip(StackOf(err), maxTextBytes),
	}
	// Any method of an author's error may panic.
	include := func(what string, add func() error) {
		if problem := Guard(add); problem != nil {
			failure.Message += fmt.Sprintf(" (its %s were left out: %s)", what, value.Clip(problem.Error(), 500))
		}
	}
	var given []*anypb.Any
	include("details", func() error {
		coded := classify(ctx, err)
		if isMadeUp(coded.Code) {
			failure.Message += fmt.Sprintf(" (its code %q is not one of Outrigger's codes. "+
				"For a kind of error of your own, use a declared error)", value.Clip(string(coded.Code), maxNameBytes))
		} else if coded.Code != "" {
			failure.Code = string(coded.Code)
		}
		failure.Status = uint32(coded.GRPCStatus().Code())
		failure.Reason = value.Clip(coded.Reason, maxReasonBytes)
		given = coded.grpcDetails
		return addDetails(failure, coded)
	})
	include("grpcDetails", func() error {
		encoded, problem := proto.Marshal(&spb.Status{Details: given})
		if problem = errors.Join(problem, checkDetailsSize(len(encoded))); problem == nil {
			grpcDetails = given
		}
		return problem
	})
	include("causes", func() error {
		if given, isStatus := err.(interface{ GRPCStatus() *status.Status }); isStatus && isPlainStatus(err) {
			failure.Message = clipMiddle(given.GRPCStatus().Message())
		} else {
			failure.Errors = toRecords(err)
		}
		return nil
	})
	return failure, grpcDetails
}

// isPlainStatus is true for an error from status.Error, whose message would have the prefix "rpc error".
func isPlainStatus(err error) bool {
	return fmt.Sprintf("%T", err) == fmt.Sprintf("%T", status.Error(codes.Unknown, ""))
}

func classify(ctx context.Context, err error) *Error {
	if coded := codedIn(err); coded != nil {
		return coded
	}
	// A timeout of the handler's own work is an ordinary failure. Only the end of the call itself has these codes.
	for _, each := range chainOf(err, maxSearched) {
		if (each == context.Canceled || each == context.DeadlineExceeded) && ctx.Err() != nil {
			return Interrupted(ctx)
		}
	}
	return &Error{Code: HandlerFailed}
}

// Interrupted is the error of work that stops because ctx has ended.
func Interrupted(ctx context.Context) *Error {
	cause := context.Cause(ctx)
	interrupted := &Error{Code: Cancelled, Message: cause.Error(), Cause: ctx.Err()}
	if errors.Is(ctx.Err(), context.DeadlineExceeded) {
		interrupted.Code = DeadlineExceeded
	} else if CodeOf(cause) == Closed {
		interrupted.Code = Closed
	}
	return interrupted
}

func addDetails(failure *pb.Failure, coded *Error) error {
	if coded.Details == nil && coded.Reason == "" {
		return nil
	}
	details, err := schema.Marshal(coded.Details, nil)
	if err == nil {
		err = checkDetailsSize(value.Size(details))
	}
	if err == nil {
		failure.Details = details
	}
	return err
}

func checkDetailsSize(size int) error {
	if size > maxDetailsBytes {
		return fmt.Errorf("they take %d bytes, and the limit is %d", size, maxDetailsBytes)
	}
	return nil
}

// clipMiddle keeps both ends of a long message. In an error that was wrapped many times, the root cause is at the end.
func clipMiddle(message string) string {
	message = strings.ToValidUTF8(message, "\uFFFD")
	if len(message) <= maxTextBytes {
		return message
	}
	end := strings.ToValidUTF8(message[len(message)-keptEndBytes:], "")
	return value.Clip(message, maxTextBytes-len(end)) + end
}

func pack(whole *pb.Failure, details []*anypb.Any, inTrailer bool) (*spb.Status, []byte) {
	failure := proto.CloneOf(whole)
	// grpc-go does not escape a space at either end of the text, and Node drops such a header.
	sent := &spb.Status{Code: int32(failure.Status), Message: strings.Trim(failure.Message, " "), Details: details}
	if inTrailer {
		sent = &spb.Status{}
		for _, detail := range details {
			failure.GrpcDetails = append(failure.GrpcDetails, &pb.StatusDetail{TypeUrl: detail.TypeUrl, Value: detail.Value})
		}
	} else if sent.Message == failure.Message {
		// Many clients allow only 16 KiB of trailers, so the text is not sent twice.
		failure.Message = ""
	}
	// All its strings are valid UTF-8, so this cannot fail.
	trailer, _ := proto.Marshal(failure)
	return sent, trailer
}

func fits(sent *spb.Status, trailer []byte) bool {
	size := len(url.PathEscape(sent.Message)) + base64.StdEncoding.EncodedLen(len(trailer))
	if len(sent.Details) > 0 {
		size += base64.StdEncoding.EncodedLen(proto.Size(sent))
	}
	return size <= maxTrailerBytes
}
