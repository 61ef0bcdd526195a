package main

import (
	"context"
	"io"
	"os"
	"os/exec"
	"strings"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/go-plugin"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"outrigger.test/system/gen"
	"outrigger.test/system/shared"
)

type probe struct {
	gen.UnimplementedProbeServer
	broker *plugin.GRPCBroker
}

func (*probe) Echo(ctx context.Context, message *gen.Message) (*gen.Message, error) {
	message.Text += strings.Join(metadata.ValueFromIncomingContext(ctx, "x-suffix"), "")
	return message, nil
}

func (*probe) Count(request *gen.CountRequest, stream gen.Probe_CountServer) error {
	for value := int32(1); value <= request.To; value++ {
		if err := stream.Send(&gen.Number{Value: value}); err != nil {
			return err
		}
	}
	if request.Failure != nil {
		return status.Error(codes.Code(request.Failure.Code), request.Failure.Message)
	}
	return nil
}

func (*probe) Sum(stream gen.Probe_SumServer) error {
	sum := &gen.Number{}
	for {
		number, err := stream.Recv()
		if err == io.EOF {
			logger.Info("sum ended", "whole", true)
			return stream.SendAndClose(sum)
		}
		if err != nil {
			logger.Info("sum ended", "whole", false)
			return err
		}
		logger.Trace("adding", "value", number.Value)
		sum.Value += number.Value
	}
}

func (*probe) Shout(stream gen.Probe_ShoutServer) error {
	for {
		text, err := stream.Recv()
		if err == io.EOF {
			return nil
		}
		if err != nil {
			return err
		}
		if err := stream.Send(&gen.Text{Text: strings.ToUpper(text.Text)}); err != nil {
			return err
		}
	}
}

func (*probe) Fail(_ context.Context, request *gen.Status) (*gen.Empty, error) {
	return nil, status.Error(codes.Code(request.Code), request.Message)
}

func (*probe) Wait(ctx context.Context, _ *gen.Empty) (*gen.Empty, error) {
	_, hasDeadline := ctx.Deadline()
	logger.Info("holding", "hasDeadline", hasDeadline)
	<-ctx.Done()
	logger.Info("released")
	return nil, ctx.Err()
}

func (*probe) Log(_ context.Context, request *gen.LogRequest) (*gen.Empty, error) {
	var fields []any
	for key, value := range request.Fields {
		fields = append(fields, key, value)
	}
	logger.Log(hclog.LevelFromString(request.Level), request.Message, fields...)
	return &gen.Empty{}, nil
}

func (*probe) Print(_ context.Context, request *gen.PrintRequest) (*gen.Empty, error) {
	if _, err := os.Stdout.WriteString(request.Stdout); err != nil {
		return nil, err
	}
	_, err := os.Stderr.WriteString(request.Stderr)
	return &gen.Empty{}, err
}

func (p *probe) CallBack(ctx context.Context, request *gen.CallBackRequest) (*gen.Text, error) {
	conn, err := p.broker.Dial(request.BrokerId)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	return gen.NewGreeterClient(conn).Greet(ctx, &gen.Text{Text: request.Text})
}

func (p *probe) Offer(context.Context, *gen.Empty) (*gen.Number, error) {
	return &gen.Number{Value: int32(shared.OfferGreeter(p.broker, "plugin"))}, nil
}

func (*probe) Crash(_ context.Context, reason *gen.Text) (*gen.Empty, error) {
	panic(reason.Text)
}

func (*probe) Spawn(context.Context, *gen.Empty) (*gen.Number, error) {
	child := exec.Command("sleep", "120")
	if err := child.Start(); err != nil {
		return nil, err
	}
	return &gen.Number{Value: int32(child.Process.Pid)}, nil
}
