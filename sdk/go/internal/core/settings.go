package core

import (
	"cmp"
	"encoding/json"
	"errors"
	"maps"
	"reflect"
	"sync/atomic"

	"outrigger.invalid/outrigger/internal/failure"
	"outrigger.invalid/outrigger/internal/pb"
	"outrigger.invalid/outrigger/internal/schema"
	"outrigger.invalid/outrigger/internal/value"
)

type settings struct {
	// structType is nil for a plugin without settings.
	structType reflect.Type
	schemaJSON string
	current    atomic.Pointer[acceptedSettings]
}

type acceptedSettings struct {
	given  map[string]any
	parsed any
}

func newSettings(sample any) (*settings, error) {
	if sample == nil {
		return &settings{}, nil
	}
	described, err := schema.SettingsSchema(reflect.TypeOf(sample))
	if err != nil {
		return nil, err
	}
	if !reflect.ValueOf(sample).IsZero() {
		return nil, errors.New(`the struct must be empty. Give each default in a tag, such as default:"10"`)
	}
	encoded, err := json.Marshal(described)
	return &settings{structType: reflect.TypeOf(sample), schemaJSON: string(encoded)}, err
}

func (s *settings) accept(given map[string]any) (*acceptedSettings, error) {
	if s.structType == nil {
		return &acceptedSettings{given: given}, nil
	}
	parsed, err := schema.ReadSettings(given, s.structType)
	if err != nil {
		return nil, failure.Invalid(failure.InvalidConfig, "a setting", err)
	}
	return &acceptedSettings{given, parsed}, nil
}

func parseSettings(text string) (map[string]any, error) {
	tree, issue := value.ParseJSON(cmp.Or(text, "{}"))
	if issue != nil {
		return nil, failure.Invalid(failure.InvalidConfig, "a setting", issue)
	}
	given, ok := tree.(map[string]any)
	if !ok {
		return nil, failure.Errorf(failure.InvalidConfig, "the settings must be an object")
	}
	return given, nil
}

func (s *settings) fromHost(request *pb.ConfigureRequest) (*acceptedSettings, error) {
	given, err := parseSettings(request.SettingsJson)
	if err != nil {
		return nil, err
	}
	// The struct's own defaults apply, because a default does not have to pass the rules.
	for _, key := range request.Defaulted {
		delete(given, key)
	}
	return s.accept(given)
}

// ensure uses the defaults if the host has sent no settings.
func (s *settings) ensure() error {
	if s.current.Load() != nil {
		return nil
	}
	accepted, err := s.accept(map[string]any{})
	if err == nil {
		s.current.CompareAndSwap(nil, accepted)
	}
	return err
}

func (s *settings) forStep(text string) (*acceptedSettings, error) {
	ofStep, err := parseSettings(text)
	if err != nil {
		return nil, err
	}
	given := maps.Clone(s.current.Load().given)
	maps.Copy(given, ofStep)
	return s.accept(given)
}

// Settings returns the struct of settings that applies in this scope, or nil if the plugin has none.
func (s Scope) Settings() (any, error) {
	if s.settings != nil {
		return s.settings.parsed, nil
	}
	if err := s.Runtime.settings.ensure(); err != nil {
		return nil, failure.Errorf(failure.InvalidConfig, "the host has sent no settings, and %v", err)
	}
	return s.Runtime.settings.current.Load().parsed, nil
}
