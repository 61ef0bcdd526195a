package outrigger

import (
	"context"
	"fmt"

	"outrigger.invalid/outrigger/internal/core"
	"outrigger.invalid/outrigger/internal/failure"
	"outrigger.invalid/outrigger/internal/pb"
	"outrigger.invalid/outrigger/internal/schema"
)

// GetState reads a key of the plugin's state, which the host keeps on disk. It fails if the value does not fit T.
//
// T may be a generated type or your own. A struct is stored as an object of its exported fields. A key is the name in
// the field's json tag, or else the field's name with a small first letter. A field that the stored object lacks is an
// error, unless the field is a pointer, has a default tag, or has the json option omitempty.
//
// A type with MarshalJSON and UnmarshalJSON, or with MarshalText and UnmarshalText, is stored as it writes itself.
func GetState[T any](ctx context.Context, key string) (value T, found bool, err error) {
	state, err := core.StateOf(ctx)
	if err != nil {
		return value, false, err
	}
	stored, err := state.Get(ctx, key)
	if err != nil || stored.GetJson() == "" {
		return value, false, err
	}
	value, err = readStored[T](key, stored, schema.Reader{})
	return value, err == nil, err
}

// SetState writes a key, and returns when the change is on disk. No write of the state is cancelled when ctx ends.
func SetState[T any](ctx context.Context, key string, value T) error {
	state, err := core.StateOf(ctx)
	if err != nil {
		return err
	}
	stored, err := toStored(key, value)
	if err != nil {
		return err
	}
	return state.Set(ctx, key, stored)
}

// UpdateState replaces a key's value with what change returns, and returns that value. The update is atomic, across a
// pool and across hosts. For a key that does not exist, change gets the zero value.
//
// change may run more than once, so it must have no other effect. A write of any key inside it fails with
// InvalidArgument. If change fails or takes over 10 s, nothing is changed. To abandon the update when ctx ends, return
// ctx.Err() from change.
//
// UpdateState fails if the stored value has a key that T lacks, because the update would lose that key. To keep such
// keys, give the struct a map[string]any with the tag json:",unknown".
func UpdateState[T any](ctx context.Context, key string, change func(current T) (T, error)) (T, error) {
	var result, zero T
	state, err := core.StateOf(ctx)
	if err != nil {
		return zero, err
	}
	lossless := schema.Reader{UnknownKey: `the type has no field for this key, so the update would lose it. ` +
		`Add the field, or a map[string]any with the tag json:",unknown"`}
	err = state.Update(ctx, key, func(stored *pb.Value) (_ *pb.Value, err error) {
		var current T
		if stored.GetJson() != "" {
			if current, err = readStored[T](key, stored, lossless); err != nil {
				return nil, err
			}
		}
		if result, err = change(current); err != nil {
			return nil, err
		}
		return toStored(key, result)
	})
	if err != nil {
		return zero, err
	}
	return result, nil
}

// DeleteState removes a key. A key that does not exist is no error.
func DeleteState(ctx context.Context, key string) error { return SetState(ctx, key, Undefined{}) }

// StateKeys returns the keys of the plugin's state, sorted.
func StateKeys(ctx context.Context) ([]string, error) {
	state, err := core.StateOf(ctx)
	if err != nil {
		return nil, err
	}
	return state.Keys(ctx)
}

func readStored[T any](key string, stored *pb.Value, reader schema.Reader) (T, error) {
	value, err := schema.Unmarshal[T](stored, nil, reader)
	if err != nil {
		return value, failure.Invalid(InvalidResult, fmt.Sprintf("the stored value of %q, read as %T,", key, value), err)
	}
	return value, nil
}

func toStored[T any](key string, value T) (*pb.Value, error) {
	stored, err := schema.Marshal(value, nil)
	if stored.GetJson() != "" {
		// What cannot be read back must not replace what can.
		_, err = schema.Unmarshal[T](stored, nil, schema.Reader{NeedsUnmarshaler: true})
	}
	if err != nil {
		return nil, failure.Invalid(InvalidArgument, fmt.Sprintf("the value for %q", key), err)
	}
	return stored, nil
}
