package core

import (
	"context"
	"slices"

	"outrigger.invalid/outrigger/internal/failure"
	"outrigger.invalid/outrigger/internal/pb"
	"outrigger.invalid/outrigger/internal/schema"
	"outrigger.invalid/outrigger/internal/value"
)

const maxPayloadBytes = 1 << 20

// AnyTopic is a topic with any type of payload.
type AnyTopic interface{ Name() string }

// Topic is the content of outrigger.Topic.
type Topic[T any] struct {
	name  string
	rules *schema.Rules
}

// NewTopic takes the rules of the payload.
func NewTopic[T any](name string, rules *schema.Rules) Topic[T] { return Topic[T]{name, rules} }

// Name is the topic's name on the wire.
func (t Topic[T]) Name() string { return t.name }

// Encode checks a payload and encodes it.
func (t Topic[T]) Encode(payload T) (*pb.Value, error) {
	encoded, err := schema.Marshal(payload, t.rules)
	if err != nil {
		return nil, failure.Invalid(failure.InvalidArgument, "an event of "+t.name, err)
	}
	if size := value.Size(encoded); size > maxPayloadBytes {
		return nil, failure.Errorf(failure.TooLarge, "an event of %s takes %d bytes, and the limit is %d",
			t.name, size, maxPayloadBytes)
	}
	return encoded, nil
}

// Decode decodes a payload and checks it.
func (t Topic[T]) Decode(encoded *pb.Value) (T, error) {
	payload, err := schema.Unmarshal[T](encoded, t.rules, schema.Reader{})
	if err != nil {
		return payload, failure.Invalid(failure.InvalidArgument, "an event of "+t.name, err)
	}
	return payload, nil
}

// Publish returns when the host has queued the event, which keeps the events of one goroutine in order.
func (t Topic[T]) Publish(ctx context.Context, payload T) error {
	scope, problem := ScopeOf(ctx)
	if problem != nil {
		return problem
	}
	if !slices.Contains(scope.Runtime.definition.published(), t.name) {
		return failure.Errorf(failure.InvalidConfig, "to publish to %s, list it in the plugin's Publishes", t.name)
	}
	encoded, err := t.Encode(payload)
	if err != nil {
		return err
	}
	request := &pb.PublishRequest{Events: []*pb.Publication{{Topic: t.name, Payload: encoded}}}
	_, err = pb.NewEventsClient(scope.Runtime.Peers.Services()).Publish(ctx, request)
	if failure.CodeOf(err) == failure.Unimplemented {
		return failure.Reword(err, "the host does not support events. Load the plugin with createHost()")
	}
	return err
}

// Subscription is a handler for the events of one topic.
type Subscription struct {
	topic  string
	handle func(context.Context, *pb.DeliverRequest) error
}

// NewSubscription takes a handler of encoded events.
func NewSubscription(topic string, handle func(context.Context, *pb.DeliverRequest) error) Subscription {
	return Subscription{topic, handle}
}

type subscriber struct {
	pb.UnimplementedSubscriberServer
	runtime *Runtime
}

func (s subscriber) Deliver(ctx context.Context, event *pb.DeliverRequest) (*pb.DeliverResponse, error) {
	for _, subscription := range s.runtime.definition.Subscribes {
		if subscription.topic == event.Topic {
			return &pb.DeliverResponse{}, subscription.handle(ctx, event)
		}
	}
	return nil, failure.Errorf(failure.NotFound, "it does not subscribe to %s", event.Topic)
}
