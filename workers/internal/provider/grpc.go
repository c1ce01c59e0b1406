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
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
	"github.com/wasaga-runtime/wasaga/workers/internal/executor"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

const (
	// reconnectWaitMax replaces gRPC's two minutes, which would outlast all attempts.
	reconnectWaitMax = time.Second
	// reflectionLife is how long before a server's newer messages are seen.
	reflectionLife = time.Minute
	// grpcPingWait is above the five minutes under which servers hang up on a client
	// that pings. So pings help only attempts with very long timeouts.
	grpcPingWait = 6 * time.Minute
	// grpcIdleLife closes a connection before a firewall forgets it.
	grpcIdleLife = time.Minute
)

// GRPC makes a unary call whose request is the payload, in protobuf's JSON form.
type GRPC struct {
	// Address is HOST:PORT.
	Address string `yaml:"address,required"`
	// Method is package.Service/Method.
	Method string `yaml:"method,required"`
	// Descriptors is a file with a FileDescriptorSet. Without it the server is
	// asked, by reflection.
	Descriptors string                     `yaml:"descriptors"`
	Headers     map[string]yamlfile.Pieces `yaml:"headers"`
	// Plaintext turns TLS off.
	Plaintext bool `yaml:"plaintext"`
	TLS       TLS  `yaml:"tls"`
}

type grpcProvider struct {
	conn            *renewable[*grpc.ClientConn]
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
	p.conn, err = share(b, endpoint{c.Address, c.Plaintext, c.TLS}, func() (*renewable[*grpc.ClientConn], func(), error) {
		options, err := c.dialOptions(b.dir)
		if err != nil {
			return nil, nil, err
		}
		return newRenewable(
			func() (*grpc.ClientConn, error) { return grpc.NewClient(c.Address, options...) }, // It connects on first use.
			func(conn *grpc.ClientConn) { _ = conn.Close() },                                  // It fails only if closed already.
		)
	})
	result.handler, result.upstream = p.handle, "grpc://"+c.Address
	return result, err
}

func (c GRPC) dialOptions(dir string) ([]grpc.DialOption, error) {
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
	return []grpc.DialOption{
		grpc.WithTransportCredentials(security), grpc.WithUserAgent("wasaga"),
		// The library still repeats a call that it knows the server never began.
		grpc.WithDisableRetry(), grpc.WithDisableServiceConfig(),
		grpc.WithConnectParams(grpc.ConnectParams{Backoff: waits, MinConnectTimeout: connectWait}),
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: grpcPingWait, Timeout: connectWait}),
		grpc.WithIdleTimeout(grpcIdleLife),
	}, nil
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
	conn := p.conn.take()
	output, err := p.call(metadata.NewOutgoingContext(ctx, outgoing), conn.value, a)
	// The library may see the deadline pass before the context does.
	deadline, limited := ctx.Deadline()
	conn.release(limited && !time.Now().Before(deadline))
	return output, err
}

func (p *grpcProvider) call(ctx context.Context, conn *grpc.ClientConn, a *executor.Attempt) ([]byte, error) {
	schema := p.schema.Load()
	if schema == nil || !schema.expires.IsZero() && time.Now().After(schema.expires) {
		var err error
		if schema, err = reflectSchema(ctx, conn, p.service, p.method); err != nil {
			return nil, executor.NotLanded(err)
		}
		schema.expires = time.Now().Add(reflectionLife)
		p.schema.Store(schema)
	}
	body, err := requestBody(a, p.gateway)
	if err == nil {
		body, err = schema.encodeRequest(body, p.gateway)
	}
	if err != nil {
		return nil, executor.Invalid(fmt.Errorf("the payload is not a %s: %w", schema.Input().FullName(), err))
	}
	// An Empty carries any fields as they are, so an odd reply can't make a success look like a failure.
	var request, response emptypb.Empty
	request.ProtoReflect().SetUnknown(body)
	var reached peer.Peer
	if err := conn.Invoke(ctx, "/"+p.service+"/"+p.method, &request, &response, grpc.Peer(&reached)); err != nil {
		return nil, grpcFailure(status.Convert(err), reached.Addr != nil)
	}
	output, err := schema.decodeResponse(response.ProtoReflect().GetUnknown())
	if err != nil {
		return wire.DroppedOutput("the output was dropped: " + err.Error()), nil
	}
	return output, nil
}

func grpcFailure(s *status.Status, sent bool) error {
	failure := &executor.Failure{Err: fmt.Errorf("gRPC %s: %s", s.Code(), s.Message()), NotLanded: !sent}
	failure.Output, _ = json.Marshal(map[string]string{"code": s.Code().String(), "message": s.Message()}) // Strings always encode.
	switch s.Code() {
	case codes.InvalidArgument: // Wrong in any state of the server, so for every attempt.
		failure.Refused = true
	case codes.NotFound, codes.PermissionDenied, codes.FailedPrecondition, codes.OutOfRange:
		failure.Rejected = true // These go by a state, which an earlier attempt may have changed.
	case codes.AlreadyExists, codes.Unimplemented, codes.Unauthenticated:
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
