// Go's dynamicpb as a second opinion on a protobuf codec.
//
//	dynamic <descriptor set> generate <seed> <count> <type>...   prints samples, one JSON object on each line
//	dynamic <descriptor set> judge                               reads results, and prints what is wrong with them
package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log"
	"math/rand"
	"os"
	"strconv"
	"strings"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/descriptorpb"
	"google.golang.org/protobuf/types/dynamicpb"
)

// A sample is one message in several forms. Damaged may be malformed, or may mean another message.
type sample struct {
	Type    string `json:"type"`
	Plain   []byte `json:"plain"`
	Unusual []byte `json:"unusual"`
	Damaged []byte `json:"damaged"`
	JSON    string `json:"json"`
}

// A result says that the codec made Got of Given, or else that it refused Given with Error.
type result struct {
	Type  string `json:"type"`
	Given []byte `json:"given"`
	Got   []byte `json:"got"`
	Error string `json:"error"`
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func main() {
	types := loadTypes(os.Args[1])
	if os.Args[2] == "judge" {
		judge(types)
		return
	}
	random := rand.New(rand.NewSource(must(strconv.ParseInt(os.Args[3], 10, 64))))
	generator := generator{random, types}
	out := json.NewEncoder(os.Stdout)
	for _, name := range os.Args[5:] {
		for index := range must(strconv.Atoi(os.Args[4])) {
			message := must(types.FindMessageByName(protoreflect.FullName(name))).New()
			generator.fill(message, 0)
			plain := must(proto.MarshalOptions{Deterministic: true}.Marshal(message.Interface()))
			style := protojson.MarshalOptions{Resolver: types, UseProtoNames: index%2 == 1, UseEnumNumbers: index%3 == 1}
			text := string(must(style.Marshal(message.Interface())))
			unusual := generator.reencode(message.Descriptor(), plain)
			must(0, out.Encode(sample{name, plain, unusual, generator.damage(message.Type(), plain), text}))
		}
	}
}

func loadTypes(path string) *dynamicpb.Types {
	set := &descriptorpb.FileDescriptorSet{}
	must(0, proto.Unmarshal(must(os.ReadFile(path)), set))
	for _, file := range set.File {
		dropMessageSets(file.MessageType)
	}
	return dynamicpb.NewTypes(must(protodesc.NewFiles(set)))
}

// dropMessageSets takes out the one feature of the test messages that Go refuses to load.
func dropMessageSets(messages []*descriptorpb.DescriptorProto) {
	for _, message := range messages {
		if message.GetOptions().GetMessageSetWireFormat() {
			message.Options, message.ExtensionRange = nil, nil
		}
		if len(message.Extension) > 0 && strings.HasSuffix(message.Extension[0].GetExtendee(), ".MessageSetCorrect") {
			message.Extension = nil
		}
		dropMessageSets(message.NestedType)
	}
}

func judge(types *dynamicpb.Types) {
	for in := json.NewDecoder(os.Stdin); ; {
		var each result
		if err := in.Decode(&each); errors.Is(err, io.EOF) {
			return
		} else if err != nil {
			log.Fatal(err)
		}
		if problem := problemOf(types, each); problem != "" {
			fmt.Printf("%s %x: %s\n", each.Type, each.Given, problem)
		}
	}
}

func problemOf(types *dynamicpb.Types, each result) string {
	decode := func(bytes []byte) (proto.Message, error) {
		message := must(types.FindMessageByName(protoreflect.FullName(each.Type))).New().Interface()
		return message, proto.UnmarshalOptions{Resolver: types}.Unmarshal(bytes, message)
	}
	expected, err := decode(each.Given)
	switch {
	case err != nil && each.Error == "":
		return "accepted, but Go says " + err.Error()
	case err != nil:
		return ""
	case each.Error != "":
		return "refused: " + each.Error
	}
	got, err := decode(each.Got)
	if err != nil {
		return "sent on as malformed bytes: " + err.Error()
	}
	if !proto.Equal(got, expected) {
		return fmt.Sprintf("sent on as %x", each.Got)
	}
	return ""
}
