package main

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"outrigger.invalid/outrigger"
	"outrigger.invalid/outrigger/guarded"

	"outrigger.test/suite/plugin/suite"
)

var until = time.Date(2030, 1, 2, 3, 4, 5, 678e6, time.UTC)

type probe struct {
	sinceStart context.Context
	isSick     atomic.Bool
	mu         sync.Mutex
	notes      map[string]int64
}

func (p *probe) note(key string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.notes[key]++
}

func (p *probe) Noted(_ context.Context, key string) (int64, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.notes[key], nil
}

func (*probe) Echo(_ context.Context, everything suite.Everything) (suite.Everything, error) {
	return everything, nil
}

func (*probe) EchoAny(_ context.Context, wrapped suite.ProbeEchoAnyInput) (suite.ProbeEchoAnyOutput, error) {
	return suite.ProbeEchoAnyOutput(wrapped), nil
}

func (*probe) Defaults(_ context.Context, given suite.ProbeDefaultsInput) (suite.ProbeDefaultsOutput, error) {
	return suite.ProbeDefaultsOutput{Count: *given.Count, Word: *given.Word, On: *given.On, Tags: *given.Tags}, nil
}

func (*probe) Empty(context.Context) (suite.ProbeEmptyOutput, error) {
	return suite.ProbeEmptyOutput{}, nil
}

func (p *probe) Order(_ context.Context, order suite.Order) (string, error) {
	p.note("order")
	if order.SKU == "gone" {
		return "", suite.OutOfStock.New(suite.OutOfStockDetails{SKU: order.SKU, Until: until}, "none left")
	}
	return fmt.Sprintf("%d of %s", order.Quantity, order.SKU), nil
}

type DiskError struct {
	Code string
	Free int
	Err  error
}

func (e *DiskError) Error() string { return "cannot save: " + e.Err.Error() }
func (e *DiskError) Unwrap() error { return e.Err }

func (*probe) Fail(_ context.Context, how suite.ProbeFailInput) (int64, error) {
	switch how {
	case suite.ProbeFailInputCoded:
		return 0, &outrigger.Error{Code: outrigger.NotFound, Message: "no such żółć, 100%", Details: map[string]int{"id": 7}}
	case suite.ProbeFailInputUndeclared:
		return 0, &DiskError{Code: "ENOSPC", Err: errors.New("the disk is full")}
	case suite.ProbeFailInputCrash:
		panic("a bug")
	case suite.ProbeFailInputHugeDetails:
		return 0, &outrigger.Error{Code: outrigger.NotFound, Message: "too much", Details: strings.Repeat("x", 100_000)}
	case suite.ProbeFailInputHugeMessage:
		return 0, errors.New(strings.Repeat("ż", 100_000))
	}
	return -1, nil
}

func (*probe) Context(ctx context.Context) (suite.ProbeContextOutput, error) {
	seen := suite.ProbeContextOutput{Plugin: outrigger.PluginName(ctx), Metadata: map[string]string{}}
	for key, values := range outrigger.Metadata(ctx) {
		seen.Metadata[key] = strings.Join(values, ", ")
	}
	if deadline, ok := ctx.Deadline(); ok {
		seen.TimeLeftMs = outrigger.Ptr(float64(time.Until(deadline).Milliseconds()))
	}
	return seen, errors.Join(outrigger.SetHeader(ctx, "x-header", "first"), outrigger.SetTrailer(ctx, "x-trailer", "last"))
}

func (p *probe) Hold(ctx context.Context, key string) error {
	p.note(key + " held")
	<-ctx.Done()
	p.note(key + " cancelled")
	return ctx.Err()
}

func (p *probe) Count(_ context.Context, input suite.ProbeCountInput, send func(string) error) error {
	defer p.note("count ended")
	for n := range input.To {
		p.note("item")
		item := strconv.FormatInt(n+1, 10)
		if err := send(item + strings.Repeat(".", max(0, int(input.Size)-len(item)))); err != nil {
			return err
		}
	}
	if input.Fails {
		return suite.OutOfStock.New(suite.OutOfStockDetails{SKU: "more", Until: until}, "no more")
	}
	return nil
}

func (p *probe) Total(_ context.Context, orders iter.Seq2[suite.Order, error]) (total int64, err error) {
	defer p.note("total ended")
	for order, err := range orders {
		if err != nil {
			return 0, err
		}
		p.note("order")
		total += order.Quantity
	}
	p.note("total complete")
	return total, nil
}

func (p *probe) Sip(ctx context.Context, chunks iter.Seq2[[]byte, error]) error {
	for range chunks {
		break
	}
	p.note("sipped")
	<-ctx.Done()
	return ctx.Err()
}

func (*probe) Shout(_ context.Context, words iter.Seq2[string, error], send func(string) error) error {
	for word, err := range words {
		if err == nil {
			err = send(word + "!")
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Later works outside any call, with the context of the start hook.
func (p *probe) Later(_ context.Context, ms int64) error {
	ctx := p.sinceStart
	time.AfterFunc(time.Duration(ms)*time.Millisecond, func() {
		answer, err := suite.NewPeerClient(outrigger.Host(ctx)).Greet(ctx, "later")
		if err == nil {
			err = suite.Pong.Publish(ctx, suite.PongPayload{Text: answer})
		}
		if err != nil {
			outrigger.Log(ctx).Error("The later call failed.", "error", err)
		}
	})
	return nil
}

func (*probe) ReadFile(ctx context.Context, path string) ([]byte, error) {
	file, err := guarded.Files(ctx).Read(ctx, &guarded.FilesReadRequest{Path: path})
	return file.GetContent(), err
}

func (*probe) SetState(ctx context.Context, entry suite.ProbeSetStateInput) error {
	return outrigger.SetState(ctx, entry.Key, entry.Value)
}

func (*probe) GetState(ctx context.Context, key string) (suite.ProbeGetStateOutput, error) {
	value, _, err := outrigger.GetState[any](ctx, key)
	return suite.ProbeGetStateOutput{Value: value}, err
}

func (*probe) DeleteState(ctx context.Context, key string) ([]string, error) {
	if err := outrigger.DeleteState(ctx, key); err != nil {
		return nil, err
	}
	return outrigger.StateKeys(ctx)
}

func (*probe) Increment(ctx context.Context, key string) (int64, error) {
	return outrigger.UpdateState(ctx, key, func(count int64) (int64, error) { return count + 1, nil })
}

func (p *probe) SetHealthy(_ context.Context, isHealthy bool) error {
	p.isSick.Store(!isHealthy)
	return nil
}

func (*probe) Say(ctx context.Context, words string) error {
	outrigger.Log(ctx).Warn(words, "port", 80)
	fmt.Println("printed", words)
	return nil
}
