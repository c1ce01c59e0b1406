package provider

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptrace"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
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
)

// HTTP sends the payload as the JSON body of a request.
type HTTP struct {
	// URL may have templates in its path and query.
	URL string `yaml:"url,required"`
	// Method defaults to POST. GET and HEAD send no body.
	Method  string            `yaml:"method"`
	Headers map[string]string `yaml:"headers"`
	TLS     TLS               `yaml:"tls"`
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
	transport *http.Transport
	gateway   bool
}

func (c HTTP) build(b *builder, gateway bool) (result built, err error) {
	if c.MaxResponseBytes < 0 || c.MaxResponseBytes > abi.PayloadBytesMax {
		return result, fmt.Errorf("max_response_bytes is %d; give 1 to %d", c.MaxResponseBytes, abi.PayloadBytesMax)
	}
	for _, status := range slices.Concat(c.SuccessStatuses, c.RetryStatuses, c.RefuseStatuses) {
		if status < 200 || status > 599 {
			return result, fmt.Errorf("%d is not a final HTTP status; give 200 to 599", status)
		}
	}
	c.MaxResponseBytes = cmp.Or(c.MaxResponseBytes, abi.PayloadBytesMax)
	p := &httpProvider{HTTP: c, gateway: gateway}
	if p.method, err = parseTemplate("the method", cmp.Or(c.Method, http.MethodPost)); err != nil {
		return result, err
	}
	if !strings.Contains(c.Method, "{{") {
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
	p.transport, err = share(b, c.TLS, func() (*http.Transport, func(), error) {
		config, err := c.TLS.Load(b.dir)
		transport := &http.Transport{
			Proxy: http.ProxyFromEnvironment, TLSClientConfig: config, ForceAttemptHTTP2: true,
			DialContext: (&net.Dialer{Timeout: connectWait}).DialContext, TLSHandshakeTimeout: connectWait,
			MaxIdleConnsPerHost: executor.ConcurrencyMax, IdleConnTimeout: idleConnectionLife,
			MaxResponseHeaderBytes: responseHeaderBytesMax,
		}
		return transport, transport.CloseIdleConnections, err
	})
	result.handler, result.upstream = p.handle, p.url.base.Scheme+"://"+p.url.base.Host
	return result, err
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
	var connected atomic.Bool
	ctx = httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{GotConn: func(httptrace.GotConnInfo) { connected.Store(true) }})
	for hops := 0; ; hops++ {
		hop := request.WithContext(ctx)
		if len(body) > 0 { // Without GetBody, the transport never repeats a request on its own.
			hop.Body, hop.ContentLength = io.NopCloser(bytes.NewReader(body)), int64(len(body))
		}
		response, err := p.transport.RoundTrip(hop)
		if err != nil {
			return nil, &executor.Failure{Err: err, NotLanded: !connected.Load()}
		}
		answer, err := readBody(response, p.MaxResponseBytes)
		next := redirect(hop, response)
		if next == nil || hops == redirectsMax || slices.Contains(p.SuccessStatuses, response.StatusCode) {
			return p.judge(response, answer, err)
		}
		request.URL = next
	}
}

// readBody reads one byte past the limit, to tell whether there is more.
func readBody(response *http.Response, limit int) ([]byte, error) {
	defer response.Body.Close()
	if size := response.ContentLength; size > 0 && size <= int64(limit) && response.Body != http.NoBody {
		body := make([]byte, size)
		n, err := io.ReadFull(response.Body, body)
		return body[:n], err
	}
	return io.ReadAll(io.LimitReader(response.Body, int64(limit)+1))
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

// statusError is an answer that is no success. The reason quotes its body.
type statusError int

func (s statusError) Error() string {
	text := strings.TrimSpace(fmt.Sprintf("HTTP %d %s", int(s), http.StatusText(int(s))))
	if s/100 == 3 {
		text += " (the redirect is not followed; put the final URL in the manifest)"
	}
	return text
}

func (p *httpProvider) judge(response *http.Response, body []byte, readErr error) ([]byte, error) {
	status := response.StatusCode
	retried, large := slices.Contains(p.RetryStatuses, status), len(body) > p.MaxResponseBytes
	refused := slices.Contains(p.RefuseStatuses, status)
	if status/100 == 2 && !retried && !refused || slices.Contains(p.SuccessStatuses, status) {
		switch {
		case large:
			return wire.DroppedOutput(fmt.Sprintf("the output was dropped: it has more than %d bytes; pass large data by reference", p.MaxResponseBytes)), nil
		case readErr != nil:
			return nil, fmt.Errorf("the answer broke off after HTTP %d: %w", status, readErr)
		}
		return body, nil
	}
	failure := &executor.Failure{Err: statusError(status), After: retryAfter(response.Header.Get("Retry-After"))}
	if !large && readErr == nil { // A part might end in half a secret, which could not be found.
		failure.Output = body
	}
	switch {
	case refused:
		failure.Refused = true
	case status == http.StatusRequestTimeout || status == http.StatusTooEarly || status == http.StatusTooManyRequests:
		failure.NotLanded = true
	case retried || status >= 500:
	case status == http.StatusUnauthorized || status == http.StatusProxyAuthRequired:
		// Turned away at the door, which knows nothing of earlier attempts.
		failure.Final, failure.NotLanded = true, true
	case status >= 400:
		failure.Refused = true
	default:
		failure.Final, failure.NotLanded = true, status != http.StatusFound && status != http.StatusSeeOther
	}
	return nil, failure
}

// retryAfter reads seconds or a date; anything else asks for no wait.
func retryAfter(value string) time.Duration {
	if seconds, err := strconv.ParseUint(value, 10, 64); err == nil {
		return time.Duration(min(seconds, uint64(executor.RetryAfterMax/time.Second))) * time.Second
	}
	if at, err := http.ParseTime(value); err == nil {
		return time.Until(at)
	}
	return 0
}
