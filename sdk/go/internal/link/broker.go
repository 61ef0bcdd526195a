package link

import (
	"context"
	"io"
	"sync"
	"time"

	// go-plugin registers the message plugin.ConnInfo, whose Go type is internal.
	_ "github.com/hashicorp/go-plugin"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/reflect/protoregistry"

	"outrigger.invalid/outrigger/internal/failure"
)

// announcementWait is how long an id may arrive before its announcement.
const announcementWait = 5 * time.Second

// Address is where a server listens.
type Address struct{ Network, Address string }

type connInfo interface {
	GetServiceId() uint32
	GetNetwork() string
	GetAddress() string
}

// Broker collects the host's announcements. It stands in for go-plugin's broker, which ends with its first stream,
// and so cannot outlive a lost connection or a host.
type Broker struct {
	mu        sync.Mutex
	announced map[uint32]Address
	// generation counts the streams. Only the newest stream counts.
	generation int
	changed    signal
}

// Serve reads one GRPCBroker/StartStream call, until it breaks or ctx ends.
func (b *Broker) Serve(ctx context.Context, stream grpc.ServerStream) error {
	infoType, err := protoregistry.GlobalTypes.FindMessageByName("plugin.ConnInfo")
	if err != nil {
		return err
	}
	b.mu.Lock()
	b.generation++
	generation := b.generation
	b.announced = map[uint32]Address{}
	b.mu.Unlock()
	defer b.ifNewest(generation, func() { b.announced = nil })

	broken := make(chan error, 1)
	go func() {
		for {
			message := infoType.New().Interface()
			if err := stream.RecvMsg(message); err != nil {
				broken <- err
				return
			}
			info := message.(connInfo)
			b.ifNewest(generation, func() {
				b.announced[info.GetServiceId()] = Address{info.GetNetwork(), info.GetAddress()}
				b.changed.notify()
			})
		}
	}()
	select {
	case err := <-broken:
		if err != io.EOF {
			return err
		}
		// A host that has nothing more to announce still means what it has announced.
		<-ctx.Done()
	case <-ctx.Done():
	}
	return nil
}

func (b *Broker) ifNewest(generation int, change func()) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.generation == generation && b.announced != nil {
		change()
	}
}

// Find waits for the announcement of an id.
func (b *Broker) Find(ctx context.Context, id uint32) (Address, error) {
	timeout := time.After(announcementWait)
	for {
		b.mu.Lock()
		address, ok := b.announced[id]
		changed := b.changed.wait()
		b.mu.Unlock()
		if ok {
			return address, nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return Address{}, failure.Interrupted(ctx)
		case <-timeout:
			return Address{}, failure.Errorf(failure.Unavailable, "the host has not announced the broker id %d", id)
		}
	}
}

// signal wakes all who wait. Its owner's mutex guards it.
type signal struct{ channel chan struct{} }

func (s *signal) wait() <-chan struct{} {
	if s.channel == nil {
		s.channel = make(chan struct{})
	}
	return s.channel
}

func (s *signal) notify() {
	if s.channel != nil {
		close(s.channel)
		s.channel = nil
	}
}
