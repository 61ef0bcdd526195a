// Package core is a plugin at work: its services, hooks, settings, state and events. It knows nothing of the process,
// so the test kit runs the same code.
package core

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"google.golang.org/grpc"
)

// DefaultMaxMessageBytes applies if neither the plugin nor the host sets a limit.
const DefaultMaxMessageBytes = 64 << 20

// Service registers one or more gRPC services.
type Service func(grpc.ServiceRegistrar)

// Handshake has the values that a host and its plugins must agree on.
type Handshake struct {
	CookieKey        string
	CookieValue      string
	ProtocolVersions []int
}

// Definition is outrigger.Plugin, which has the documentation. The two types convert to each other.
type Definition struct {
	Name        string
	Version     string
	Description string

	Execute  func(ctx context.Context, input string) (string, error)
	Provides []Service
	Versions map[int][]Service

	Settings   any
	Needs      map[string]string
	Publishes  []AnyTopic
	Subscribes []Subscription

	Start       func(context.Context) error
	Stop        func(context.Context) error
	Configure   func(context.Context) error
	Sleep       func(context.Context) error
	Resume      func(context.Context) error
	Install     func(context.Context) error
	Uninstall   func(context.Context) error
	CheckHealth func(context.Context) error

	Handshake       Handshake
	Network         string
	Listen          string
	TLS             *tls.Config
	Insecure        bool
	MaxMessageBytes int
	GRPCOptions     []grpc.ServerOption
}

const nameRule = "1 to 128 characters, with no slash, no control character and no space at either end"

var (
	nameCharacters = regexp.MustCompile(`^[^\p{Cc}\x{FFFD}\x{61C}\x{200E}\x{200F}\x{202A}-\x{202E}\x{2066}-\x{2069}/\\]{1,128}$`)
	topicName      = regexp.MustCompile(`^[\w.-]{1,128}$`)
)

func isPluginName(name string) bool {
	return nameCharacters.MatchString(name) && name == strings.TrimSpace(name) && name != "." && name != ".."
}

// Check finds the mistakes that the compiler cannot.
func (d *Definition) Check() error {
	switch {
	case !isPluginName(d.Name):
		return fmt.Errorf("the Name must have %s", nameRule)
	case d.Network != "" && d.Network != "unix" && d.Network != "tcp":
		return errors.New(`the Network must be "unix" or "tcp"`)
	case d.MaxMessageBytes < 0:
		return errors.New("the limit MaxMessageBytes must not be negative")
	case slices.Min(d.ProtocolVersions()) < 0:
		return errors.New("a protocol version must not be negative")
	case slices.Contains(d.Publishes, nil):
		return errors.New("a topic in Publishes is nil")
	}
	for name := range d.Needs {
		if !isPluginName(name) {
			return fmt.Errorf("the name %q in Needs must have %s", name, nameRule)
		}
	}
	var subscribed []string
	for _, subscription := range d.Subscribes {
		if subscription.handle == nil {
			return errors.New("each item of Subscribes must come from the Subscribe method of a topic")
		}
		if slices.Contains(subscribed, subscription.topic) {
			return fmt.Errorf("the topic %s is in Subscribes twice", subscription.topic)
		}
		subscribed = append(subscribed, subscription.topic)
	}
	for _, name := range append(subscribed, d.published()...) {
		if !topicName.MatchString(name) {
			return fmt.Errorf("the topic %q needs a name of up to 128 letters, digits, dots, dashes and underscores", name)
		}
	}
	return nil
}

// ProtocolVersions is never empty.
func (d *Definition) ProtocolVersions() []int {
	listed := slices.AppendSeq(slices.Clone(d.Handshake.ProtocolVersions), maps.Keys(d.Versions))
	if len(listed) == 0 {
		return []int{1}
	}
	return listed
}

// NeededPlugins is sorted.
func (d *Definition) NeededPlugins() []string { return slices.Sorted(maps.Keys(d.Needs)) }

// MessageLimit is the size limit of one message.
func (d *Definition) MessageLimit() int { return cmp.Or(d.MaxMessageBytes, DefaultMaxMessageBytes) }

func (d *Definition) published() []string {
	var names []string
	for _, topic := range d.Publishes {
		names = append(names, topic.Name())
	}
	return names
}
