package provider

import (
	"bytes"
	"encoding/json"
	"strings"
	"unicode/utf8"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/dynamicpb"
	"google.golang.org/protobuf/types/known/anypb"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

// messageTypes finds the type of what is in an Any. It takes an unknown one for
// a BytesValue, whose JSON is {"@type":URL,"value":BASE64}.
type messageTypes struct{ *dynamicpb.Types }

// known gives nil unless the type is in the descriptors or is one of protobuf's own.
func (t messageTypes) known(url string) protoreflect.MessageType {
	if found, err := t.Types.FindMessageByURL(url); err == nil {
		return found
	}
	if found, err := protoregistry.GlobalTypes.FindMessageByURL(url); err == nil && found.Descriptor().FullName().Parent() == "google.protobuf" {
		return found
	}
	return nil
}

func (t messageTypes) FindMessageByURL(url string) (protoreflect.MessageType, error) {
	if found := t.known(url); found != nil {
		return found, nil
	}
	return new(wrapperspb.BytesValue).ProtoReflect().Type(), nil
}

func wrapBytes(value []byte) []byte {
	return protowire.AppendBytes(protowire.AppendTag(nil, 1, protowire.BytesType), value)
}

func unwrapBytes(wrapped []byte) []byte {
	var value wrapperspb.BytesValue
	_ = proto.Unmarshal(wrapped, &value) // The library has just written it.
	return value.GetValue()
}

// rewrite copies an encoded message. It makes each string UTF-8, and passes each
// Any of an unknown type through convert. What it can't read it leaves to the parser.
func (t messageTypes) rewrite(of protoreflect.MessageDescriptor, data []byte, convert func([]byte) []byte, depth int) []byte {
	if depth > abi.JSONDepthMax {
		return data
	}
	if of.FullName() == "google.protobuf.Any" {
		return t.rewriteAny(data, convert, depth)
	}
	var out []byte
	for len(data) > 0 {
		number, kind, size := protowire.ConsumeField(data)
		if size < 0 {
			return append(out, data...)
		}
		encoded, field := data[:size], of.Fields().ByNumber(number)
		if data = data[size:]; field == nil || kind != protowire.BytesType {
			out = append(out, encoded...)
			continue
		}
		_, _, tagSize := protowire.ConsumeTag(encoded)
		value, _ := protowire.ConsumeBytes(encoded[tagSize:])
		switch {
		case field.Kind() == protoreflect.StringKind && !utf8.Valid(value):
			value = []byte(string(bytes.Runes(value)))
		case field.Kind() == protoreflect.MessageKind:
			value = t.rewrite(field.Message(), value, convert, depth+1)
		}
		out = protowire.AppendBytes(append(out, encoded[:tagSize]...), value)
	}
	return out
}

func (t messageTypes) rewriteAny(data []byte, convert func([]byte) []byte, depth int) []byte {
	var packed anypb.Any
	if proto.Unmarshal(data, &packed) != nil || packed.TypeUrl == "" {
		return data
	}
	if inner := t.known(packed.TypeUrl); inner != nil {
		packed.Value = t.rewrite(inner.Descriptor(), packed.Value, convert, depth+1)
	} else {
		packed.Value = convert(packed.Value)
	}
	data, _ = proto.Marshal(&packed) // Its URL was read as UTF-8, which is all that could fail.
	return data
}

// encodeRequest turns protobuf's JSON form into its binary one.
func (s *methodSchema) encodeRequest(payload []byte, discardUnknown bool) ([]byte, error) {
	request := dynamicpb.NewMessage(s.Input())
	if string(payload) != "null" {
		if err := (protojson.UnmarshalOptions{Resolver: s.types, DiscardUnknown: discardUnknown}).Unmarshal(payload, request); err != nil {
			return nil, err
		}
	}
	data, err := proto.Marshal(request)
	return s.types.rewrite(s.Input(), data, unwrapBytes, 0), err
}

// decodeResponse gives protobuf's JSON form. A field that has none, such as a
// Timestamp past the year 9999, is dropped alone.
func (s *methodSchema) decodeResponse(data []byte) ([]byte, error) {
	response := dynamicpb.NewMessage(s.Output())
	data = s.types.rewrite(s.Output(), data, wrapBytes, 0)
	if err := (proto.UnmarshalOptions{Resolver: s.types, AllowPartial: true}).Unmarshal(data, response); err != nil {
		return nil, err
	}
	return s.toJSON(response, 0)
}

// toJSON goes field by field only where the whole message has no JSON form.
func (s *methodSchema) toJSON(message protoreflect.Message, depth int) ([]byte, error) {
	options := protojson.MarshalOptions{Resolver: s.types, UseProtoNames: true, EmitDefaultValues: true, AllowPartial: true}
	output, err := options.Marshal(message.Interface())
	hasOwnForm := strings.HasPrefix(string(message.Descriptor().FullName()), "google.protobuf.")
	if err == nil || hasOwnForm || depth == abi.JSONDepthMax {
		return output, err
	}
	members := map[string]any{}
	message.Range(func(field protoreflect.FieldDescriptor, value protoreflect.Value) bool {
		alone := message.New()
		alone.Set(field, value)
		if _, err := options.Marshal(alone.Interface()); err != nil {
			members[field.TextName()] = s.salvage(field, value, depth+1)
			message.Clear(field)
		}
		return true
	})
	var sound map[string]json.RawMessage
	if output, err = options.Marshal(message.Interface()); err == nil {
		err = json.Unmarshal(output, &sound)
	}
	if err != nil {
		return nil, err
	}
	for name, member := range sound {
		if members[name] == nil {
			members[name] = member
		}
	}
	return json.Marshal(members)
}

// salvage gives what has a JSON form of a field that has none as a whole.
func (s *methodSchema) salvage(field protoreflect.FieldDescriptor, value protoreflect.Value, depth int) any {
	one := func(value protoreflect.Value) json.RawMessage {
		message, isMessage := value.Interface().(protoreflect.Message)
		if !isMessage {
			return wire.DroppedOutput("the field was dropped: it has no JSON form")
		}
		output, err := s.toJSON(message, depth)
		if err != nil {
			return wire.DroppedOutput("the field was dropped: " + err.Error())
		}
		return output
	}
	switch {
	case field.IsList():
		items := make([]json.RawMessage, value.List().Len())
		for i := range items {
			items[i] = one(value.List().Get(i))
		}
		return items
	case field.IsMap():
		entries := map[string]json.RawMessage{}
		value.Map().Range(func(key protoreflect.MapKey, value protoreflect.Value) bool {
			entries[key.String()] = one(value)
			return true
		})
		return entries
	}
	return one(value)
}
