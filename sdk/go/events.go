package outrigger

import (
	"context"

	"outrigger.invalid/outrigger/internal/core"
	"outrigger.invalid/outrigger/internal/pb"
	"outrigger.invalid/outrigger/internal/schema"
)

// Topic is a kind of event from defineTopic(), whose payload has the type T.
type Topic[T any] core.Topic[T]

// AnyTopic is a [Topic] with any type of payload.
type AnyTopic = core.AnyTopic

// Subscription is an event handler, from [Topic.Subscribe].
type Subscription = core.Subscription

// Event is what a subscriber receives.
type Event[T any] struct {
	Payload T
	// Source is the name of the plugin that published the event. It is empty if the host published it.
	Source string
	// Dropped is how many events this subscriber has lost since the previous event.
	Dropped int
}

// DefineTopic declares a topic. Generated code calls it for each topic of a module, with the rules of the payload.
func DefineTopic[T any](name string, rules ...schema.Rule) Topic[T] {
	return Topic[T](core.NewTopic[T](name, schema.NewRules(rules...)))
}

// Name is the topic's name, such as "shop.quoted".
func (t Topic[T]) Name() string { return core.Topic[T](t).Name() }

// Publish returns when the host has queued the event for its subscribers. The topic must be in [Plugin.Publishes].
func (t Topic[T]) Publish(ctx context.Context, payload T) error {
	return core.Topic[T](t).Publish(ctx, payload)
}

// Subscribe makes an item of [Plugin.Subscribes]. The handler gets one event at a time, in order. If it fails, the
// host logs the error, and does not send the event again.
func (t Topic[T]) Subscribe(handler func(context.Context, Event[T]) error) Subscription {
	return core.NewSubscription(t.Name(), func(ctx context.Context, event *pb.DeliverRequest) error {
		payload, err := core.Topic[T](t).Decode(event.Payload)
		if err != nil {
			return err
		}
		return handler(ctx, Event[T]{Payload: payload, Source: event.Source, Dropped: int(event.Dropped)})
	})
}
