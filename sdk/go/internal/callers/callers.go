// Package callers tells which functions the current goroutine is in.
package callers

import (
	"iter"
	"runtime"
)

// Names yields the full name of each function on the stack, from the innermost to the outermost.
func Names() iter.Seq[string] {
	return func(yield func(string) bool) {
		counters := make([]uintptr, 64)
		count := runtime.Callers(0, counters)
		for count == len(counters) {
			counters = make([]uintptr, 2*count)
			count = runtime.Callers(0, counters)
		}
		frames := runtime.CallersFrames(counters[:count])
		for {
			if frame, hasMore := frames.Next(); !yield(frame.Function) || !hasMore {
				return
			}
		}
	}
}
