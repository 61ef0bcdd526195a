package core

import (
	"reflect"
	"runtime"
	"time"

	"outrigger.invalid/outrigger/internal/callers"
	"outrigger.invalid/outrigger/internal/failure"
	"outrigger.invalid/outrigger/internal/pb"
)

// maxFunctionTime is how long the function of an update may hold up the other updates of its key.
const maxFunctionTime = 10 * time.Second

// runUpdateFunction calls unlock if change takes too long. Go cannot stop change, so its result is then dropped.
func runUpdateFunction(key string, unlock func(), change func() (*pb.Value, error)) (*pb.Value, error) {
	timeout := time.AfterFunc(maxFunctionTime, unlock)
	defer timeout.Stop()
	changed, err := change()
	if !timeout.Stop() {
		return nil, failure.Errorf(failure.DeadlineExceeded, "the update of %q timed out, because its function took "+
			"over %v. Nothing was changed. Do slow work before UpdateState", key, maxFunctionTime)
	}
	return changed, err
}

var updateFunctionRunner = runtime.FuncForPC(reflect.ValueOf(runUpdateFunction).Pointer()).Name()

// isInUpdateFunction reads the stack. A mark in a context would miss a function that uses its handler's context.
func isInUpdateFunction() bool {
	for name := range callers.Names() {
		if name == updateFunctionRunner {
			return true
		}
	}
	return false
}
