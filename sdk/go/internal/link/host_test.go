package link

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"outrigger.invalid/outrigger/internal/failure"
	"outrigger.invalid/outrigger/internal/pb"
)

func TestACallWaitsOnlyForAHostThatHasPromisedServices(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		call := func(host *Host) error {
			ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
			defer cancel()
			_, err := pb.NewStateClient(host.Services()).Keys(ctx, &pb.StateKeysRequest{})
			return err
		}
		host := NewHost(HostOptions{}, nil)
		if err := call(host); failure.CodeOf(err) != failure.Unimplemented {
			t.Errorf("under a silent host, got %v", err)
		}
		host.Expect(true, true)
		if err := call(host); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("under a host that has promised, got %v", err)
		}
	})
}

func TestAPluginByItselfDialsOnlyThisMachine(t *testing.T) {
	host := NewHost(HostOptions{OnlyLocal: true}, nil)
	if _, err := host.dial(Address{"tcp", "host.invalid:1"}); failure.CodeOf(err) != failure.PermissionDenied {
		t.Errorf("got %v", err)
	}
}

func TestAnOldHostGetsNoLongTimeout(t *testing.T) {
	host := NewHost(HostOptions{}, nil)
	host.state = state{phase: attached, contracts: []string{"a.B"}}
	ctx, cancel := context.WithTimeout(t.Context(), 2*longTimeout)
	defer cancel()
	for _, takesLongTimeouts := range []bool{true, false} {
		host.Expect(true, takesLongTimeouts)
		routed, _, err := host.route(ctx, "/a.B/C")
		if err != nil {
			t.Fatal(err)
		}
		if _, hasDeadline := routed.Deadline(); hasDeadline != takesLongTimeouts {
			t.Errorf("with long_timeouts %v, the deadline is sent: %v", takesLongTimeouts, hasDeadline)
		}
	}
}
