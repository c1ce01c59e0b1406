package client

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestAWaitOutlastsEarlyAnswersWithoutRepeatingTheRequest(t *testing.T) {
	for last, want := range map[string]string{`{"status":"COMPLETED"}`: "COMPLETED", "<html>": "stored and goes on"} {
		var requests []string
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if requests = append(requests, r.Method+" "+r.RequestURI); len(requests) == 1 {
				fmt.Fprint(w, `{"name":"order","id":"..","status":"EXECUTING"}`)
			} else {
				fmt.Fprint(w, last)
			}
		}))
		in, err := (&Client{URL: server.URL}).Send(t.Context(), "order", "..", "paid", "", nil, time.Hour)
		server.Close()
		if got := fmt.Sprint(in, err); !strings.Contains(got, want) {
			t.Errorf("got %s, want %s", got, want)
		}
		if !slices.Equal(requests, []string{"POST /v1/sagas/order/%2E%2E/events/paid?wait=50s", "GET /v1/sagas/order/%2E%2E?wait=50s"}) {
			t.Errorf("sent %q", requests)
		}
	}
}
