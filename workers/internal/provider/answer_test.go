package provider

import (
	"compress/gzip"
	"context"
	"encoding/base64"
	"io"
	"net/http"
	"strconv"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/reflection"
	"google.golang.org/grpc/reflection/grpc_reflection_v1"
	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/types/descriptorpb"
	"google.golang.org/protobuf/types/known/anypb"
	"google.golang.org/protobuf/types/known/emptypb"
	"google.golang.org/protobuf/types/known/timestamppb"
)

const receiptFile = `
file { name: "bank.proto" package: "bank" syntax: "proto3" dependency: "google/protobuf/any.proto" dependency: "google/protobuf/timestamp.proto"
  message_type { name: "Receipt"
    field { name: "id" number: 1 type: TYPE_STRING }
    field { name: "details" number: 2 label: LABEL_REPEATED type: TYPE_MESSAGE type_name: ".google.protobuf.Any" }
    field { name: "at" number: 3 type: TYPE_MESSAGE type_name: ".google.protobuf.Timestamp" }
    field { name: "first" number: 4 type: TYPE_MESSAGE type_name: ".bank.Part" } }
  message_type { name: "Part"
    field { name: "id" number: 1 type: TYPE_STRING }
    field { name: "parts" number: 2 label: LABEL_REPEATED type: TYPE_MESSAGE type_name: ".bank.Part" }
    field { name: "at" number: 3 type: TYPE_MESSAGE type_name: ".google.protobuf.Timestamp" }
    field { name: "named" number: 4 label: LABEL_REPEATED type: TYPE_MESSAGE type_name: ".bank.Part.NamedEntry" }
    nested_type { name: "NamedEntry" options { map_entry: true }
      field { name: "key" number: 1 label: LABEL_OPTIONAL type: TYPE_STRING }
      field { name: "value" number: 2 label: LABEL_OPTIONAL type: TYPE_MESSAGE type_name: ".bank.Part" } } }
  service { name: "Bank" method { name: "Echo" input_type: ".bank.Receipt" output_type: ".bank.Receipt" } } }`

// serveReplies takes and gives a bank.Receipt as bytes, valid or not.
func serveReplies(t *testing.T, reply func(request []byte) []byte) string {
	var set descriptorpb.FileDescriptorSet
	must(t, prototext.Unmarshal([]byte(receiptFile), &set))
	set.File = append(set.File, protodesc.ToFileDescriptorProto(anypb.File_google_protobuf_any_proto), protodesc.ToFileDescriptorProto(timestamppb.File_google_protobuf_timestamp_proto))
	files, err := protodesc.NewFiles(&set)
	must(t, err)
	server := grpc.NewServer()
	server.RegisterService(&grpc.ServiceDesc{ServiceName: "bank.Bank", Methods: []grpc.MethodDesc{{MethodName: "Echo",
		Handler: func(_ any, _ context.Context, decode func(any) error, _ grpc.UnaryServerInterceptor) (any, error) {
			message := new(emptypb.Empty)
			err := decode(message)
			message.ProtoReflect().SetUnknown(reply(message.ProtoReflect().GetUnknown()))
			return message, err
		}}}}, nil)
	grpc_reflection_v1.RegisterServerReflectionServer(server, reflection.NewServerV1(reflection.ServerOptions{Services: server, DescriptorResolver: files}))
	listener := listen(t)
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(server.Stop)
	return listener.Addr().String()
}

func protoField(number protowire.Number, value string) string {
	return string(protowire.AppendString(protowire.AppendTag(nil, number, protowire.BytesType), value))
}

func TestOneOddFieldOfAGRPCReplySpoilsNoOther(t *testing.T) {
	detail := func(name, value string) string { return protoField(2, protoField(1, "t/"+name)+protoField(2, value)) }
	id, foreign := protoField(1, "c1"), detail("other.Note", "\x08\x96\x01")
	const foreignJSON = `{"@type":"t/other.Note","value":"CJYB"}`
	for reply, want := range map[string]string{
		id + foreign:                                   `{"id":"c1","details":[` + foreignJSON + `]}`,
		id + detail("other.Note", ""):                  `{"id":"c1","details":[{"@type":"t/other.Note","value":""}]}`,
		id + detail("bank.Receipt", foreign):           `{"id":"c1","details":[{"@type":"t/bank.Receipt","id":"","details":[` + foreignJSON + `]}]}`,
		id + detail("google.protobuf.StringValue", id): `{"id":"c1","details":[{"@type":"t/google.protobuf.StringValue","value":"c1"}]}`,
		protoField(1, "c1 \xff"):                       "{\"id\":\"c1 \uFFFD\",\"details\":[]}",
	} {
		p := load(t, "", `effects: {e: {grpc: {address: "%s", method: bank.Bank/Echo, plaintext: true}}}`, serveReplies(t, func([]byte) []byte { return []byte(reply) }))
		p.expect(command("e", "null"), "ok "+want)
	}

	requests := make(chan string, 1)
	undo := load(t, "", `effects: {e: {grpc: {address: "%s", method: bank.Bank/Echo, plaintext: true}}}`, serveReplies(t, func(request []byte) []byte {
		requests <- string(request)
		return nil
	}))
	if undo.expect(command("e", `{"details":[`+foreignJSON+`]}`), "ok"); len(requests) == 0 || <-requests != foreign {
		t.Error("an Any of an unknown type did not go back as it came")
	}

	tooLate := protoField(3, string(protowire.AppendVarint([]byte{0x08}, 1<<50)))
	p := load(t, "", `effects: {e: {grpc: {address: "%s", method: bank.Bank/Echo, plaintext: true}}}`, serveReplies(t, func([]byte) []byte { return []byte(id + tooLate) }))
	p.expect(command("e", "null"), "ok", `"id":"c1"`, `"at":{"output_dropped":`)

	part := func(id string) string { return protoField(1, id) + tooLate }
	nested := protoField(4, part("inner")+protoField(2, part("listed"))+protoField(2, protoField(1, "sound"))+
		protoField(4, protoField(1, "k")+protoField(2, part("mapped"))))
	p = load(t, "", `effects: {e: {grpc: {address: "%s", method: bank.Bank/Echo, plaintext: true}}}`, serveReplies(t, func([]byte) []byte { return []byte(id + nested) }))
	p.expect(command("e", "null"), "ok", `"id":"c1"`, `"first":{"at":{"output_dropped":`, `"id":"inner"`,
		`"parts":[{"at":{"output_dropped":`, `"id":"listed"`, `"id":"sound"`, `"named":{"k":{"at":{"output_dropped":`, `"id":"mapped"`)
}

func TestAnHTTPAnswerIsReadInItsCharset(t *testing.T) {
	url := serve(t, func(w http.ResponseWriter, r *http.Request) {
		status, _ := strconv.Atoi(r.URL.Query().Get("status"))
		body := "{\"name\":\"Zo\xeb\",\"key\":\"hunter2\"}"
		switch r.URL.Path {
		case "/latin":
			w.Header().Set("Content-Type", "application/json; charset=ISO-8859-1")
		case "/wide":
			w.Header().Set("Content-Type", "application/json; charset=utf-16le")
			var wide []byte
			for _, b := range []byte(body) {
				wide = append(wide, b, 0)
			}
			body = string(wide)
		case "/binary":
			w.Header().Set("Content-Type", "application/protobuf")
			body = "\x0a\x07hunter2"
		case "/zipped":
			w.Header().Set("Content-Type", "application/json; charset=ISO-8859-1")
			w.Header().Set("Content-Encoding", "gzip")
			w.WriteHeader(status)
			zipped := gzip.NewWriter(w)
			_, _ = io.WriteString(zipped, body)
			_ = zipped.Close()
			return
		}
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	})
	s := startWorker(t, "", parse(t, `effects: {"*": {http: {url: "%s/{{effect}}?status={{payload}}", headers: {X-Key: hunter2, Accept-Encoding: gzip}}}}`, url))
	for _, effect := range []string{"latin", "wide", "zipped"} {
		s.expect(command(effect, "200"), `Succeeded after 1: {"name":"Zoë","key":"hunter2"}`)
		s.expect(command(effect, "402"), `Failed after 1: {"name":"Zoë","key":"[secret]"} HTTP 402 Payment Required: {"name":"Zoë"`)
	}
	s.expect(command("binary", "200"), `Succeeded after 1: "`+base64.StdEncoding.EncodeToString([]byte("\x0a\x07hunter2")))
	s.expect(command("binary", "402"), `Failed after 1: "`+base64.StdEncoding.EncodeToString([]byte("\x0a\x07[secret]")))
}
