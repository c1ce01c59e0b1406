package provider

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"strings"
	"sync/atomic"
	"time"

	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/types/dynamicpb"

	"github.com/wasaga-runtime/wasaga/workers/internal/executor"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

const (
	// reconnectWaitMax replaces gRPC's two minutes, which would outlast all attempts.
	reconnectWaitMax = time.Second
	// reflectionLife is how long before a server's newer messages are seen.
	reflectionLife = time.Minute
)

// GRPC makes a unary call whose request is the payload, in protobuf's JSON form.
type GRPC struct {
	// Address is HOST:PORT.
	Address string `yaml:"address,required"`
	// Method is package.Service/Method.
	Method string `yaml:"method,required"`
	// Descriptors is a file with a FileDescriptorSet. Without it the server is
	// asked, by reflection.
	Descriptors string            `yaml:"descriptors"`
	Headers     map[string]string `yaml:"headers"`
	// Plaintext turns TLS off.
	Plaintext bool `yaml:"plaintext"`
	TLS       TLS  `yaml:"tls"`
}

type grpcProvider struct {
	conn            *grpc.ClientConn
	service, method string
	headers         headers
	gateway         bool
	schema          atomic.Pointer[methodSchema]
}

func (c GRPC) build(b *builder, gateway bool) (result built, err error) {
	if _, _, err := splitAddress(c.Address); err != nil {
		return result, err
	}
	if c.Plaintext && c.TLS != (TLS{}) {
		return result, errors.New("it has both plaintext and tls; keep one")
	}
	p := &grpcProvider{gateway: gateway}
	if p.service, p.method, _ = strings.Cut(strings.TrimPrefix(c.Method, "/"), "/"); p.service == "" || p.method == "" {
		return result, fmt.Errorf("the method is %.128q; write it as package.Service/Method", c.Method)
	}
	if p.headers, err = parseHeaders(c.Headers, strings.ToLower, &result.secrets); err != nil {
		return result, err
	}
	if c.Descriptors != "" {
		schema, err := readSchema(resolve(b.dir, c.Descriptors), p.service, p.method)
		if err != nil {
			return result, err
		}
		p.schema.Store(schema)
	}
	type endpoint struct {
		address   string
		plaintext bool
		tls       TLS
	}
	p.conn, err = share(b, endpoint{c.Address, c.Plaintext, c.TLS}, func() (*grpc.ClientConn, func(), error) {
		conn, err := c.connection(b.dir)
		return conn, func() { _ = conn.Close() }, err // It fails only if closed already.
	})
	result.handler, result.upstream = p.handle, "grpc://"+c.Address
	return result, err
}

// connection connects on first use.
func (c GRPC) connection(dir string) (*grpc.ClientConn, error) {
	security := insecure.NewCredentials()
	if !c.Plaintext {
		config, err := c.TLS.Load(dir)
		if err != nil {
			return nil, err
		}
		security = credentials.NewTLS(config)
	}
	waits := backoff.DefaultConfig
	waits.BaseDelay, waits.MaxDelay = executor.RetryInitialDefault, reconnectWaitMax
	return grpc.NewClient(c.Address, grpc.WithTransportCredentials(security), grpc.WithUserAgent("wasaga"),
		grpc.WithDisableRetry(), grpc.WithDisableServiceConfig(),
		grpc.WithConnectParams(grpc.ConnectParams{Backoff: waits, MinConnectTimeout: connectWait}))
}

func splitAddress(address string) (host string, port int, err error) {
	host, service, err := net.SplitHostPort(address)
	if err == nil {
		port, err = net.LookupPort("tcp", service)
	}
	if err != nil || host == "" || port == 0 || strings.ContainsAny(host, "@/{") {
		return "", 0, errors.New("the address is not HOST:PORT; write one such as example.com:443")
	}
	return host, port, nil
}

func (p *grpcProvider) handle(ctx context.Context, a *executor.Attempt) ([]byte, error) {
	outgoing := metadata.MD{}
	if err := p.headers.each(a, func(name, value string) { outgoing.Set(name, value) }); err != nil {
		return nil, executor.Invalid(err)
	}
	ctx = metadata.NewOutgoingContext(ctx, outgoing)
	schema := p.schema.Load()
	if schema == nil || !schema.expires.IsZero() && time.Now().After(schema.expires) {
		var err error
		if schema, err = reflectSchema(ctx, p.conn, p.service, p.method); err != nil {
			return nil, executor.NotLanded(err)
		}
		schema.expires = time.Now().Add(reflectionLife)
		p.schema.Store(schema)
	}
	request, response := dynamicpb.NewMessage(schema.Input()), dynamicpb.NewMessage(schema.Output())
	body, err := requestBody(a, p.gateway)
	if err == nil && string(body) != "null" {
		err = protojson.UnmarshalOptions{Resolver: schema.types, DiscardUnknown: p.gateway}.Unmarshal(body, request)
	}
	if err != nil {
		return nil, executor.Invalid(fmt.Errorf("the payload is not a %s: %w", schema.Input().FullName(), err))
	}
	var reached peer.Peer
	if err := p.conn.Invoke(ctx, "/"+p.service+"/"+p.method, request, response, grpc.Peer(&reached)); err != nil {
		return nil, grpcFailure(status.Convert(err), reached.Addr != nil)
	}
	output, err := protojson.MarshalOptions{Resolver: schema.types, UseProtoNames: true, EmitDefaultValues: true}.Marshal(response)
	if err != nil {
		return wire.DroppedOutput("the output was dropped: " + err.Error()), nil
	}
	return output, nil
}

func grpcFailure(s *status.Status, sent bool) error {
	failure := &executor.Failure{Err: fmt.Errorf("gRPC %s: %s", s.Code(), s.Message()), NotLanded: !sent}
	failure.Output, _ = json.Marshal(map[string]string{"code": s.Code().String(), "message": s.Message()}) // Strings always encode.
	switch s.Code() {
	case codes.InvalidArgument, codes.NotFound, codes.PermissionDenied, codes.FailedPrecondition, codes.OutOfRange:
		failure.Refused = true
	case codes.AlreadyExists: // An earlier attempt may be what made it exist.
		failure.Final, failure.NotLanded = true, true
	case codes.Unimplemented, codes.Unauthenticated: // Turned away at the door, which knows nothing of earlier attempts.
		failure.Final, failure.NotLanded = true, true
	case codes.Aborted:
		failure.NotLanded = true
	}
	for _, detail := range s.Details() {
		if info, ok := detail.(*errdetails.RetryInfo); ok {
			failure.After = info.GetRetryDelay().AsDuration()
		}
	}
	return failure
}
