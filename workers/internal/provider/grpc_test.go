package provider

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/reflection"
	"google.golang.org/grpc/reflection/grpc_reflection_v1"
	"google.golang.org/grpc/reflection/grpc_reflection_v1alpha"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/descriptorpb"
	"google.golang.org/protobuf/types/dynamicpb"
)

const bankFiles = `
file { name: "money.proto" package: "bank" syntax: "proto3"
  message_type { name: "Money" field { name: "cents" number: 1 type: TYPE_INT64 } } }
file { name: "bank.proto" package: "bank" syntax: "proto3" dependency: "money.proto"
  message_type { name: "Message"
    field { name: "amount" number: 1 type: TYPE_MESSAGE type_name: ".bank.Money" }
    field { name: "fail_with" number: 2 type: TYPE_UINT32 }
    field { name: "seen" number: 3 type: TYPE_STRING }
    field { name: "aggregate_id" number: 4 type: TYPE_STRING }
    field { name: "payload_json" number: 5 type: TYPE_STRING }
    field { name: "metadata" number: 6 label: LABEL_REPEATED type: TYPE_MESSAGE type_name: ".bank.Message.MetadataEntry" }
    nested_type { name: "MetadataEntry" options { map_entry: true }
      field { name: "key" number: 1 type: TYPE_STRING } field { name: "value" number: 2 type: TYPE_STRING } } }
  service { name: "Bank"
    method { name: "Echo" input_type: ".bank.Message" output_type: ".bank.Message" }
    method { name: "Watch" input_type: ".bank.Message" output_type: ".bank.Message" server_streaming: true } } }`

// serveBank echoes a message with two headers in it, and saves its descriptors as bank.pb.
func serveBank(t *testing.T, dir, reflectionVersion string, options ...grpc.ServerOption) string {
	var set descriptorpb.FileDescriptorSet
	must(t, prototext.Unmarshal([]byte(bankFiles), &set))
	data, err := proto.Marshal(&set)
	must(t, err)
	must(t, os.WriteFile(filepath.Join(dir, "bank.pb"), data, 0o600))
	files, err := protodesc.NewFiles(&set)
	must(t, err)
	found, err := files.FindDescriptorByName("bank.Message")
	must(t, err)
	descriptor := found.(protoreflect.MessageDescriptor)

	server := grpc.NewServer(options...)
	server.RegisterService(&grpc.ServiceDesc{ServiceName: "bank.Bank", Methods: []grpc.MethodDesc{{MethodName: "Echo",
		Handler: func(_ any, ctx context.Context, decode func(any) error, _ grpc.UnaryServerInterceptor) (any, error) {
			message := dynamicpb.NewMessage(descriptor)
			if err := decode(message); err != nil {
				return nil, err
			}
			header, _ := metadata.FromIncomingContext(ctx)
			message.Set(descriptor.Fields().ByName("seen"), protoreflect.ValueOfString(fmt.Sprint(header["idempotency-key"], header["x-tenant-id"])))
			return message, status.Errorf(codes.Code(message.Get(descriptor.Fields().ByName("fail_with")).Uint()), "no, %s", header["authorization"])
		}}}}, nil)
	switch reflected := (reflection.ServerOptions{Services: server, DescriptorResolver: files}); reflectionVersion {
	case "v1":
		grpc_reflection_v1.RegisterServerReflectionServer(server, reflection.NewServerV1(reflected))
	case "v1alpha":
		grpc_reflection_v1alpha.RegisterServerReflectionServer(server, reflection.NewServer(reflected))
	}
	listener := listen(t)
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(server.Stop)
	return listener.Addr().String()
}

func TestGRPC(t *testing.T) {
	dir := t.TempDir()
	p := load(t, dir, `
effects:
  v1: {grpc: {address: "%[1]s", method: bank.Bank/Echo, plaintext: true, headers: {Authorization: Bearer hunter2}}}
  streams: {grpc: {address: "%[1]s", method: bank.Bank/Watch, plaintext: true}}
  v1alpha: {grpc: {address: "%[2]s", method: bank.Bank/Echo, plaintext: true}}
  file: {grpc: {address: "%[3]s", method: bank.Bank/Echo, descriptors: bank.pb, tls: {ca: ca.pem}}}
  blind: {grpc: {address: "%[3]s", method: bank.Bank/Echo, tls: {ca: ca.pem}}}
  down: {grpc: {address: "%[4]s", method: bank.Bank/Echo, descriptors: bank.pb}}
gateway: {grpc: {address: "%[1]s", method: bank.Bank/Echo, plaintext: true}}`,
		serveBank(t, dir, "v1"), serveBank(t, dir, "v1alpha"), serveBank(t, dir, "", grpc.Creds(credentials.NewTLS(serverTLS(t, dir)))), closedAddress(t))
	for _, effect := range []string{"v1", "v1alpha", "file"} {
		c := command(effect, `{"amount":{"cents":9007199254740993}}`)
		p.expect(c, `ok {"amount":{"cents":"9007199254740993"},"fail_with":0,"seen":"[`+c.CommandID+`] []"`)
	}
	for code, want := range map[codes.Code]string{
		codes.InvalidArgument: "refused", codes.FailedPrecondition: "rejected", codes.AlreadyExists: "stop, not landed", codes.Aborted: "retry, not landed",
		codes.Unauthenticated: "stop, not landed", codes.Unimplemented: "stop, not landed",
		codes.Unavailable: "retry, maybe landed", codes.Internal: "retry, maybe landed",
	} {
		if got := p.expect(command("v1", fmt.Sprintf(`{"fail_with":%d}`, code)), want, code.String(), "[secret]"); strings.Contains(got, "hunter2") {
			t.Error(got)
		}
	}
	p.expect(command("v1", `{"amuont":1}`), "stop, not landed", "bank.Message", "amuont")
	p.expect(command("streams", "null"), "retry, not landed", "unary")
	p.expect(command("blind", "null"), "retry, not landed", "no reflection")
	p.expect(command("down", "null"), "retry, not landed", "Unavailable")
	p.expect(aggregateCommand(), "ok", `"seen":"[c-1] [acme]","aggregate_id":"a-1","payload_json":"{\"cents\":9007199254740993}"`, `"trace_id":"t-1"`)
}
