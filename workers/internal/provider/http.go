package provider

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptrace"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
	"github.com/wasaga-runtime/wasaga/workers/internal/executor"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

const (
	redirectsMax           = 5
	responseHeaderBytesMax = 64 << 10
	connectWait            = 30 * time.Second // A connection may outlive the attempt that asked for it.
	// Below the 5 s after which Node and Apache close an idle connection. A
	// request that meets such a close looks as if it may have landed.
	idleConnectionLife = 4 * time.Second
	// An HTTP/2 connection that is quiet this long gets a ping, and as long again
	// to answer it. That spares attempts with long timeouts.
	pingWait = 15 * time.Second
)

// HTTP sends the payload as the JSON body of a request.
type HTTP struct {
	// URL may have templates in its path and query.
	URL yamlfile.Pieces `yaml:"url,required"`
	// Method defaults to POST. GET and HEAD send no body.
	Method  yamlfile.Pieces            `yaml:"method"`
	Headers map[string]yamlfile.Pieces `yaml:"headers"`
	TLS     TLS                        `yaml:"tls"`
	// MaxResponseBytes defaults to the limit on a payload.
	MaxResponseBytes int `yaml:"max_response_bytes"`
	// These statuses succeed, are retried or are refusals, whatever their class.
	SuccessStatuses []int `yaml:"success_statuses"`
	RetryStatuses   []int `yaml:"retry_statuses"`
	RefuseStatuses  []int `yaml:"refuse_statuses"`
}

type httpProvider struct {
	HTTP
	method    template
	url       *urlTemplate
	headers   headers
	transport *renewable[*http.Transport]
	gateway   bool
	redact    *strings.Replacer
}

func (c HTTP) build(b *builder, gateway bool) (result built, err error) {
	if c.MaxResponseBytes < 0 || c.MaxResponseBytes > abi.PayloadBytesMax {
		return result, fmt.Errorf("max_response_bytes is %d; give 1 to %d", c.MaxResponseBytes, abi.PayloadBytesMax)
	}
	if err := c.checkStatuses(); err != nil {
		return result, err
	}
	c.MaxResponseBytes = cmp.Or(c.MaxResponseBytes, abi.PayloadBytesMax)
	p := &httpProvider{HTTP: c, gateway: gateway}
	if len(c.Method) == 0 {
		c.Method = yamlfile.Written(http.MethodPost)
	}
	if p.method, err = parseTemplate("the method", c.Method); err != nil {
		return result, err
	}
	if !p.method.varies() {
		if _, err := p.renderMethod(nil); err != nil {
			return result, err
		}
	}
	if p.url, err = parseURL(c.URL, &result.secrets); err != nil {
		return result, err
	}
	if p.headers, err = parseHeaders(c.Headers, http.CanonicalHeaderKey, &result.secrets); err != nil {
		return result, err
	}
	p.redact = result.secrets.replacer()
	type endpoint struct {
		origin string
		tls    TLS
	}
	result.handler, result.upstream = p.handle, p.url.base.Scheme+"://"+p.url.base.Host
	p.transport, err = share(b, endpoint{result.upstream, c.TLS}, func() (*renewable[*http.Transport], func(), error) {
		config, err := c.TLS.Load(b.dir)
		if err != nil {
			return nil, nil, err
		}
		return newRenewable(func() (*http.Transport, error) { return newTransport(config), nil }, (*http.Transport).CloseIdleConnections)
	})
	return result, err
}

func newTransport(config *tls.Config) *http.Transport {
	return &http.Transport{
		Proxy: http.ProxyFromEnvironment, TLSClientConfig: config.Clone(), ForceAttemptHTTP2: true,
		DialContext: (&net.Dialer{Timeout: connectWait}).DialContext, TLSHandshakeTimeout: connectWait,
		MaxIdleConnsPerHost: executor.ConcurrencyMax, IdleConnTimeout: idleConnectionLife,
		MaxResponseHeaderBytes: responseHeaderBytesMax,
		HTTP2:                  &http.HTTP2Config{SendPingTimeout: pingWait, PingTimeout: pingWait},
	}
}

func (p *httpProvider) renderMethod(c *wire.Command) (string, error) {
	method, err := p.method.render(c, verbatim)
	switch method = strings.ToUpper(method); method {
	case http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete, http.MethodGet, http.MethodHead:
		return method, nil
	}
	return "", cmp.Or(err, fmt.Errorf("the method is %.16q; use POST, PUT, PATCH, DELETE, GET or HEAD", method))
}

// request has no body yet.
func (p *httpProvider) request(a *executor.Attempt) (request http.Request, body []byte, err error) {
	if request.Method, err = p.renderMethod(a.Command); err != nil {
		return request, nil, err
	}
	if request.URL, err = p.url.render(a.Command); err != nil {
		return request, nil, err
	}
	request.Header = make(http.Header, 8)
	request.Header["User-Agent"] = []string{"wasaga"}
	if request.Method != http.MethodGet && request.Method != http.MethodHead {
		request.Header["Content-Type"] = []string{"application/json"}
		if body, err = requestBody(a, p.gateway); err != nil {
			return request, nil, err
		}
	}
	if user := p.url.base.User; user != nil {
		password, _ := user.Password()
		request.SetBasicAuth(user.Username(), password)
	}
	err = p.headers.each(a, func(name, value string) { request.Header[name] = []string{value} })
	request.Host = request.Header.Get("Host")
	return request, body, err
}

func (p *httpProvider) handle(ctx context.Context, a *executor.Attempt) ([]byte, error) {
	request, body, err := p.request(a)
	if err != nil {
		return nil, executor.Invalid(err)
	}
	transport := p.transport.take()
	output, failure := p.follow(ctx, transport.value, &request, body)
	transport.release(ctx.Err() != nil)
	if failure != nil {
		return nil, failure
	}
	return output, nil
}

// follow sends the request, and again wherever a redirect allows.
func (p *httpProvider) follow(ctx context.Context, transport *http.Transport, request *http.Request, body []byte) ([]byte, *executor.Failure) {
	repeated, pointedOn := false, false
	for hops := 0; ; hops++ {
		var seen progress
		hop := request.WithContext(seen.watch(ctx))
		if len(body) > 0 { // Without GetBody, the transport never repeats a request that has a body.
			hop.Body, hop.ContentLength = io.NopCloser(bytes.NewReader(body)), int64(len(body))
		}
		response, err := transport.RoundTrip(hop)
		repeated = repeated || seen.requests.Load() > 1
		if err != nil {
			return nil, &executor.Failure{Err: err, NotLanded: !seen.connected.Load(), AfterDoubt: repeated || pointedOn}
		}
		answer, err := readBody(response, p.MaxResponseBytes)
		if next := redirect(hop, response); next != nil && hops < redirectsMax && !p.lists(response.StatusCode) {
			request.URL, pointedOn = next, pointedOn || mayMeanDone(response.StatusCode)
			continue
		}
		output, failure := p.judge(response, answer, err)
		if failure != nil {
			failure.AfterDoubt = repeated || pointedOn
			if failure.Refused && pointedOn { // It speaks of another resource than the one that was asked.
				failure.Refused, failure.Rejected = false, true
			}
		}
		return output, failure
	}
}

// progress is how far the transport got with one request.
type progress struct {
	connected atomic.Bool
	// requests passes 1 when a used connection breaks under a request with no
	// body, which the transport then sends again unasked.
	requests atomic.Int32
}

func (p *progress) watch(ctx context.Context) context.Context {
	return httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{
		GotConn:      func(httptrace.GotConnInfo) { p.connected.Store(true) },
		WroteHeaders: func() { p.requests.Add(1) },
	})
}

// redirect gives where to send the same request again: never to another scheme,
// host or port, and never after an answer that means "done, look there".
func redirect(request *http.Request, response *http.Response) *url.URL {
	switch response.StatusCode {
	case http.StatusTemporaryRedirect, http.StatusPermanentRedirect:
	case http.StatusMovedPermanently, http.StatusFound, http.StatusSeeOther:
		if request.Body != nil {
			return nil
		}
	default:
		return nil
	}
	next, err := response.Location()
	if err != nil || next.Scheme != request.URL.Scheme || next.Host != request.URL.Host {
		return nil
	}
	return next
}
