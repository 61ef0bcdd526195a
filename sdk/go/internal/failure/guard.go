package failure

import (
	"fmt"
	"runtime/debug"
)

// Panic is a recovered panic, or a call of runtime.Goexit.
type Panic struct {
	// value is nil after runtime.Goexit.
	value any
	stack string
}

func (p *Panic) Error() string {
	if p.value == nil {
		return "panic: the function called runtime.Goexit instead of returning, as t.Fatal and t.FailNow do"
	}
	return fmt.Sprintf("panic: %v", p.value)
}

// Stack is that of the goroutine at the panic.
func (p *Panic) Stack() string { return p.Error() + "\n\n" + p.stack }

// Guard runs an author's code, and turns a panic or a runtime.Goexit into an error. The code gets a goroutine of its
// own, because nothing can stop a Goexit.
func Guard(run func() error) error {
	outcome := make(chan error, 1)
	go func() {
		hasReturned := false
		defer func() {
			if !hasReturned {
				outcome <- &Panic{value: recover(), stack: string(debug.Stack())}
			}
		}()
		outcome <- run()
		hasReturned = true
	}()
	return <-outcome
}
