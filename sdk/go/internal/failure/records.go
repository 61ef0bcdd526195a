package failure

import (
	"fmt"
	"maps"
	"reflect"
	"slices"

	"google.golang.org/protobuf/proto"

	"outrigger.invalid/outrigger/internal/pb"
	"outrigger.invalid/outrigger/internal/schema"
	"outrigger.invalid/outrigger/internal/value"
)

// The limits are those of the TypeScript SDK.
const (
	maxRecords      = 9
	maxRecordsBytes = 8 << 10
	// minRecordBytes is what each record is sure to get, however large the records before it are.
	minRecordBytes  = 768
	maxNameBytes    = 64
	maxMessageBytes = 1 << 10
	maxListedNames  = 16
	// maxSearched ends the walk of a circular chain.
	maxSearched = 1000
)

// chainOf lists err and the errors that it wraps, in the order of errors.As.
func chainOf(err error, limit int) []error {
	var chain []error
	for unvisited := []error{err}; len(unvisited) > 0 && len(chain) < limit; {
		next := unvisited[0]
		unvisited = unvisited[1:]
		if v := reflect.ValueOf(next); next == nil || v.Kind() == reflect.Pointer && v.IsNil() {
			continue
		}
		chain = append(chain, next)
		switch next := next.(type) {
		case interface{ Unwrap() error }:
			unvisited = slices.Insert(unvisited, 0, next.Unwrap())
		case interface{ Unwrap() []error }:
			unvisited = slices.Concat(next.Unwrap(), unvisited)
		}
	}
	return chain
}

// MessageOf is err.Error(), also if that method panics.
func MessageOf(err error) string {
	if v := reflect.ValueOf(err); v.Kind() == reflect.Pointer && v.IsNil() {
		return fmt.Sprintf("the error is a nil %T. To report success, return a plain nil", err)
	}
	var message string
	if broken := Guard(func() error { message = err.Error(); return nil }); broken != nil {
		return fmt.Sprintf("the Error method of %T failed with a %v", err, broken)
	}
	return message
}

// StackOf is empty unless the error is a panic, or came from another process.
func StackOf(err error) string {
	switch err := err.(type) {
	case *Panic:
		return err.Stack()
	case *RemoteError:
		if err != nil {
			return err.Stack
		}
	}
	return ""
}

// toRecords is empty if the Failure says all that there is to say.
func toRecords(err error) []*pb.ErrorRecord {
	chain := chainOf(err, maxRecords+1)
	lacksCause := len(chain) > maxRecords
	chain = chain[:min(len(chain), maxRecords)]
	var records []*pb.ErrorRecord
	bytesLeft := maxRecordsBytes
	for index, each := range chain {
		later := len(chain) - 1 - index
		record := toRecord(each, bytesLeft-later*minRecordBytes, index == 0, later == 0 && lacksCause)
		bytesLeft -= proto.Size(record)
		records = append(records, record)
	}
	if len(records) == 1 && bytesLeft == maxRecordsBytes {
		return nil
	}
	return records
}

func toRecord(err error, maxBytes int, isFirst, lacksCause bool) *pb.ErrorRecord {
	name, fields, leftOut := partsOf(err, isFirst)
	record := &pb.ErrorRecord{Name: value.Clip(name, maxNameBytes)}
	if !isFirst {
		record.Message = value.Clip(MessageOf(err), min(maxMessageBytes, maxBytes/3))
	}
	if lacksCause {
		record.FieldsLeftOut = []string{"cause"}
	}
	// A quarter is kept free for the names of the fields that are left out.
	keptFree := min(maxBytes/4, maxMessageBytes)
	var unfit []string
	record.Fields, unfit = fittingFields(fields, maxBytes-keptFree-proto.Size(record))
	record.FieldsLeftOut = append(record.FieldsLeftOut, listed(slices.Concat(leftOut, unfit), keptFree)...)
	if room := min(maxMessageBytes, maxBytes-proto.Size(record)-16); !isFirst && room > len("…") {
		record.Stack = value.Clip(StackOf(err), room)
	}
	return record
}

func partsOf(err error, isFirst bool) (name string, fields map[string]any, leftOut []string) {
	switch err := err.(type) {
	case *Panic:
		return "panic", nil, nil
	case *RemoteError:
		return err.Name, err.Fields, err.FieldsLeftOut
	case *Error:
		if isFirst && isMadeUp(err.Code) {
			return "PluginError", map[string]any{"code": string(err.Code)}, nil
		}
		if isFirst {
			return "", nil, nil
		}
		fields = map[string]any{"code": string(err.Code)}
		if err.Reason != "" {
			fields["reason"] = err.Reason
		}
		if err.Details != nil {
			fields["details"] = err.Details
		}
		return "PluginError", fields, nil
	}
	v := reflect.Indirect(reflect.ValueOf(err))
	// The types behind errors.New, errors.Join and fmt.Errorf tell a reader nothing.
	if path := v.Type().PkgPath(); path == "errors" || path == "fmt" {
		return "", nil, nil
	}
	return v.Type().String(), exportedFields(v), nil
}

func exportedFields(v reflect.Value) map[string]any {
	if v.Kind() != reflect.Struct {
		return nil
	}
	fields := map[string]any{}
	for _, field := range reflect.VisibleFields(v.Type()) {
		content, err := v.FieldByIndexErr(field.Index)
		if err != nil || field.Anonymous || !content.CanInterface() || field.Tag.Get("json") == "-" {
			continue
		}
		// A field that holds an error is a cause, and has a record of its own.
		if field.Type.Kind() != reflect.Func && !field.Type.Implements(reflect.TypeFor[error]()) {
			fields[schema.KeyOf(field)] = content.Interface()
		}
	}
	return fields
}

func fittingFields(fields map[string]any, maxBytes int) (encoded *pb.Value, leftOut []string) {
	kept := map[string]any{}
	bytesLeft := maxBytes - 32
	keys := slices.Sorted(maps.Keys(fields))
	// Programs read the code, so it gets its room first.
	if at := slices.Index(keys, "code"); at > 0 {
		keys = slices.Insert(slices.Delete(keys, at, at+1), 0, "code")
	}
	for _, key := range keys {
		alone, err := schema.Marshal(map[string]any{key: fields[key]}, nil)
		if err != nil || value.Size(alone) > bytesLeft {
			leftOut = append(leftOut, key)
			continue
		}
		kept[key] = fields[key]
		bytesLeft -= value.Size(alone)
	}
	if len(kept) > 0 {
		// Each field has just been encoded.
		encoded, _ = schema.Marshal(kept, nil)
	}
	return encoded, leftOut
}

// listed returns as many of the keys as fit, and then an ellipsis.
func listed(keys []string, maxBytes int) []string {
	var names []string
	bytesLeft := maxBytes - 16
	for _, key := range keys {
		name := value.Clip(key, maxNameBytes)
		if bytesLeft -= len(name) + 2; bytesLeft < 0 || len(names) == maxListedNames {
			return append(names, "…")
		}
		names = append(names, name)
	}
	return names
}

// fromRecords rebuilds the error that the other side threw, with its causes.
func fromRecords(failure *pb.Failure) *RemoteError {
	records := failure.Errors[:min(len(failure.Errors), maxRecords)]
	if len(records) == 0 {
		records = []*pb.ErrorRecord{{}}
	}
	var thrown *RemoteError
	for _, record := range slices.Backward(records) {
		outer := &RemoteError{Name: record.Name, Message: record.Message, Stack: record.Stack}
		outer.FieldsLeftOut = record.FieldsLeftOut
		if record.Fields.GetJson() != "" {
			tree, _ := value.Decode(record.Fields)
			if outer.Fields, _ = tree.(map[string]any); outer.Fields == nil {
				outer.FieldsLeftOut = append(outer.FieldsLeftOut, "…")
			}
		}
		if thrown != nil {
			outer.Cause = thrown
		}
		thrown = outer
	}
	thrown.Message, thrown.Stack = failure.Message, failure.Stack
	return thrown
}
