package main

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"outrigger/bench/echo"
)

// job is the Job of speed/workloads.js.
type job struct {
	Method        string
	Callers, Size int
	Seconds       float64
}

var errWrongReply = errors.New("a reply is wrong")

func (j job) run(conn *grpc.ClientConn) (map[string]float64, error) {
	exchange, err := j.exchange(conn)
	if err != nil {
		return nil, err
	}
	latencies := make([][]time.Duration, j.Callers)
	failures := make([]error, j.Callers)
	var next atomic.Int64
	var callers sync.WaitGroup
	began := time.Now()
	for caller := range j.Callers {
		callers.Add(1)
		go func() {
			defer callers.Done()
			for sent, more := time.Now(), true; more; {
				failures[caller] = exchange(int(next.Add(1)))
				now := time.Now()
				latencies[caller] = append(latencies[caller], now.Sub(sent))
				sent, more = now, failures[caller] == nil && now.Sub(began).Seconds() < j.Seconds
			}
		}()
	}
	callers.Wait()
	seconds := time.Since(began).Seconds()
	all := slices.Concat(latencies...)
	slices.Sort(all)
	return map[string]float64{
		"callsPerSecond": float64(len(all)) / seconds,
		"p99Micros":      all[(len(all)-1)*99/100].Seconds() * 1e6,
	}, errors.Join(failures...)
}

// exchange returns the function that makes call number n and checks its reply.
func (j job) exchange(conn *grpc.ClientConn) (func(n int) error, error) {
	switch j.Method {
	case "call":
		return func(n int) error { return callText(conn, n) }, nil
	case "bytes":
		payloads := make([]byte, 2*j.Size)
		_, err := rand.Read(payloads)
		return func(n int) error { return callBytes(conn, payloads[n%2*j.Size:][:j.Size]) }, err
	case "stream":
		return func(int) error { return readStream(conn, j.Size) }, nil
	}
	return nil, fmt.Errorf("there is no method %q", j.Method)
}

func callText(conn *grpc.ClientConn, n int) error {
	var reply wrapperspb.StringValue
	err := conn.Invoke(context.Background(), "/bench.Echo/Call", wrapperspb.String(echo.Text(n)), &reply)
	if err == nil && reply.Value != echo.Text(n) {
		return errWrongReply
	}
	return err
}

func callBytes(conn *grpc.ClientConn, payload []byte) error {
	var reply wrapperspb.BytesValue
	err := conn.Invoke(context.Background(), "/bench.Echo/Bytes", wrapperspb.Bytes(payload), &reply)
	if err == nil && !bytes.Equal(reply.Value, payload) {
		return errWrongReply
	}
	return err
}

func readStream(conn *grpc.ClientConn, count int) error {
	stream, err := conn.NewStream(context.Background(), &echo.Service.Streams[0], "/bench.Echo/Stream")
	if err != nil {
		return err
	}
	if err := errors.Join(stream.SendMsg(wrapperspb.UInt32(uint32(count))), stream.CloseSend()); err != nil {
		return err
	}
	for n := 0; ; n++ {
		var item wrapperspb.StringValue
		switch err := stream.RecvMsg(&item); {
		case err == io.EOF && n == count:
			return nil
		case err != nil:
			return fmt.Errorf("after %d of %d items: %w", n, count, err)
		case item.Value != echo.Text(n):
			return errWrongReply
		}
	}
}
