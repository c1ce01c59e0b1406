package provider

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	reflection "google.golang.org/grpc/reflection/grpc_reflection_v1"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/descriptorpb"
	"google.golang.org/protobuf/types/dynamicpb"
)

// reflectedFilesMax stops a server whose imports never end.
const reflectedFilesMax = 1000

// methodSchema describes one unary method.
type methodSchema struct {
	protoreflect.MethodDescriptor
	types   messageTypes
	expires time.Time // Zero if it came from a file.
}

func findSchema(set *descriptorpb.FileDescriptorSet, service, method string) (*methodSchema, error) {
	files, err := protodesc.NewFiles(set)
	if err != nil {
		return nil, fmt.Errorf("the descriptors are not complete (%w); make them with protoc --include_imports --descriptor_set_out", err)
	}
	found, _ := files.FindDescriptorByName(protoreflect.FullName(service + "." + method)) // Nil if missing.
	descriptor, ok := found.(protoreflect.MethodDescriptor)
	if !ok {
		return nil, fmt.Errorf("there is no method %s/%s; check its name and package", service, method)
	}
	if descriptor.IsStreamingClient() || descriptor.IsStreamingServer() {
		return nil, fmt.Errorf("the method %s/%s streams; name a unary one", service, method)
	}
	return &methodSchema{MethodDescriptor: descriptor, types: messageTypes{dynamicpb.NewTypes(files)}}, nil
}

func readSchema(path, service, method string) (*methodSchema, error) {
	var set descriptorpb.FileDescriptorSet
	data, err := os.ReadFile(path)
	if err == nil {
		err = proto.Unmarshal(data, &set)
	}
	if err != nil {
		return nil, fmt.Errorf("the descriptors can't be read (%w); make them with protoc --include_imports --descriptor_set_out", err)
	}
	return findSchema(&set, service, method)
}

func reflectSchema(ctx context.Context, conn *grpc.ClientConn, service, method string) (*methodSchema, error) {
	// The two versions of the protocol differ in name only.
	set, err := reflectFiles(ctx, conn, "v1", service)
	if status.Code(err) == codes.Unimplemented {
		set, err = reflectFiles(ctx, conn, "v1alpha", service)
	}
	if status.Code(err) == codes.Unimplemented {
		return nil, errors.New("the server has no reflection; turn it on, or give descriptors in the manifest")
	}
	if err != nil {
		return nil, fmt.Errorf("ask the server about %s: %w", service, err)
	}
	return findSchema(set, service, method)
}

// reflectFiles fetches the file that has the service, and all that it imports.
func reflectFiles(ctx context.Context, conn *grpc.ClientConn, version, service string) (*descriptorpb.FileDescriptorSet, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := conn.NewStream(ctx, &grpc.StreamDesc{ClientStreams: true, ServerStreams: true},
		"/grpc.reflection."+version+".ServerReflection/ServerReflectionInfo")
	if err != nil {
		return nil, err
	}
	set, have := new(descriptorpb.FileDescriptorSet), map[string]bool{}
	ask := func(request *reflection.ServerReflectionRequest) error {
		if err := stream.SendMsg(request); err != nil && !errors.Is(err, io.EOF) { // After EOF, RecvMsg has the cause.
			return err
		}
		var response reflection.ServerReflectionResponse
		if err := stream.RecvMsg(&response); err != nil {
			return err
		}
		if refusal := response.GetErrorResponse(); refusal != nil {
			return errors.New(refusal.GetErrorMessage())
		}
		for _, data := range response.GetFileDescriptorResponse().GetFileDescriptorProto() {
			file := new(descriptorpb.FileDescriptorProto)
			if err := proto.Unmarshal(data, file); err != nil {
				return err
			}
			if !have[file.GetName()] {
				have[file.GetName()], set.File = true, append(set.File, file)
			}
		}
		return nil
	}
	err = ask(&reflection.ServerReflectionRequest{MessageRequest: &reflection.ServerReflectionRequest_FileContainingSymbol{FileContainingSymbol: service}})
	for i := 0; i < min(len(set.File), reflectedFilesMax); i++ {
		for _, name := range set.File[i].GetDependency() {
			if err == nil && !have[name] {
				err = ask(&reflection.ServerReflectionRequest{MessageRequest: &reflection.ServerReflectionRequest_FileByFilename{FileByFilename: name}})
			}
		}
	}
	return set, err
}
