package contract

import (
	"math/big"
	"reflect"
	"time"
)

// clone copies a default deeply, so that a handler cannot change it for later calls.
func clone[T any](original T) T {
	unshare(reflect.ValueOf(&original).Elem())
	return original
}

// unshare replaces all that v refers to with copies.
func unshare(v reflect.Value) {
	if v.IsZero() {
		return
	}
	switch content := v.Interface().(type) {
	case time.Time:
		return
	case *big.Int:
		v.Set(reflect.ValueOf(new(big.Int).Set(content)))
		return
	}
	switch v.Kind() {
	case reflect.Pointer:
		v.Set(copyOf(v.Elem()).Addr())
	case reflect.Interface:
		v.Set(copyOf(v.Elem()))
	case reflect.Slice:
		v.Set(reflect.AppendSlice(reflect.MakeSlice(v.Type(), 0, v.Len()), v))
		for index := range v.Len() {
			unshare(v.Index(index))
		}
	case reflect.Map:
		members := reflect.MakeMapWithSize(v.Type(), v.Len())
		for key, member := range v.Seq2() {
			members.SetMapIndex(key, copyOf(member))
		}
		v.Set(members)
	case reflect.Struct:
		for index := range v.NumField() {
			unshare(v.Field(index))
		}
	}
}

func copyOf(v reflect.Value) reflect.Value {
	copied := reflect.New(v.Type()).Elem()
	copied.Set(v)
	unshare(copied)
	return copied
}
