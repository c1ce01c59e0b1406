package provider

import (
	"compress/gzip"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/wasaga-runtime/wasaga/internal/charset"
	"github.com/wasaga-runtime/wasaga/workers/internal/executor"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

func (c HTTP) checkStatuses() error {
	for _, status := range slices.Concat(c.SuccessStatuses, c.RetryStatuses, c.RefuseStatuses) {
		if status < 200 || status > 599 {
			return fmt.Errorf("%d is not a final HTTP status; give 200 to 599", status)
		}
	}
	for _, status := range c.RefuseStatuses {
		switch {
		case slices.Contains(c.SuccessStatuses, status):
			return fmt.Errorf("%d is in both refuse_statuses and success_statuses; keep it in one", status)
		case slices.Contains(c.RetryStatuses, status):
			return fmt.Errorf("%d is in both refuse_statuses and retry_statuses; keep it in one", status)
		}
	}
	return nil
}

// lists reports whether the manifest says what the status means.
func (c HTTP) lists(status int) bool {
	return slices.Contains(c.SuccessStatuses, status) || slices.Contains(c.RetryStatuses, status) || slices.Contains(c.RefuseStatuses, status)
}

// mayMeanDone is true of the redirects that can say "done, look there".
func mayMeanDone(status int) bool {
	return status == http.StatusFound || status == http.StatusSeeOther
}

// readBody reads one byte past the limit, to tell whether there is more.
func readBody(response *http.Response, limit int) ([]byte, error) {
	defer response.Body.Close()
	var body io.Reader = response.Body
	switch size := response.ContentLength; {
	case response.Body == http.NoBody || response.Request.Method == http.MethodHead:
		return nil, nil
	case size != 0 && strings.EqualFold(response.Header.Get("Content-Encoding"), "gzip"):
		// The transport leaves this to us if the manifest sets Accept-Encoding.
		unzipped, err := gzip.NewReader(body)
		if err != nil {
			return nil, err
		}
		body = unzipped
	case size > 0 && size <= int64(limit):
		whole := make([]byte, size)
		n, err := io.ReadFull(body, whole)
		return whole[:n], err
	}
	return io.ReadAll(io.LimitReader(body, int64(limit)+1))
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

func (p *httpProvider) judge(response *http.Response, body []byte, readErr error) ([]byte, *executor.Failure) {
	status, large := response.StatusCode, len(body) > p.MaxResponseBytes
	if large || readErr != nil {
		body = nil // A part might end in half a secret, which could not be found.
	}
	contentType := response.Header.Get("Content-Type")
	succeeded := slices.Contains(p.SuccessStatuses, status) || status/100 == 2 && !p.lists(status)
	switch {
	case !succeeded:
		failure := p.meaning(status)
		failure.Err, failure.After = statusError(status), retryAfter(response.Header.Get("Retry-After"))
		if charset.Binary(contentType) { // Once it is base64, a secret can't be found.
			body = []byte(p.redact.Replace(string(body)))
		}
		failure.Output = wire.Content(contentType, body)
		return nil, &failure
	case large:
		return wire.DroppedOutput(fmt.Sprintf("the output was dropped: it has more than %d bytes; pass large data by reference", p.MaxResponseBytes)), nil
	case readErr != nil:
		return nil, &executor.Failure{Err: fmt.Errorf("the answer broke off after HTTP %d: %w", status, readErr), Landed: true}
	}
	return wire.Content(contentType, body), nil
}

// meaning is what a status that is no success shows of the request that got it.
func (c HTTP) meaning(status int) executor.Failure {
	if slices.Contains(c.RefuseStatuses, status) {
		return executor.Failure{Refused: true}
	}
	switch status {
	case http.StatusRequestTimeout, http.StatusTooEarly, http.StatusTooManyRequests:
		return executor.Failure{NotLanded: true}
	}
	if status >= 500 || slices.Contains(c.RetryStatuses, status) {
		return executor.Failure{}
	}
	switch status {
	case http.StatusBadRequest, http.StatusPaymentRequired, http.StatusUnprocessableEntity:
		return executor.Failure{Refused: true} // These judge the request, which every attempt had.
	case http.StatusConflict, http.StatusLocked:
		return executor.Failure{Rejected: true, Conflict: true}
	case http.StatusUnauthorized, http.StatusProxyAuthRequired:
		return executor.Failure{Final: true, NotLanded: true} // Likely from a gateway, and no sign of the service's health.
	}
	if status >= 400 {
		return executor.Failure{Rejected: true}
	}
	return executor.Failure{Final: true, NotLanded: !mayMeanDone(status)}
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
