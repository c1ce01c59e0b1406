package bench

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
)

// Client is the HTTP client of every system that has an HTTP API.
type Client struct{ http.Client }

// Client keeps a connection for each of the run's clients.
func (e *Env) Client() *Client {
	return &Client{http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: e.Clients}}}
}

// Post sends in as JSON, and decodes a successful answer into out.
func (c *Client) Post(ctx context.Context, url string, in, out any) error {
	body, err := json.Marshal(in)
	if err != nil {
		return err
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, url, bytes.NewReader(body))
	if err != nil {
		return err
	}
	return c.Send(req, out)
}

// Send is Post for a request that is made already.
func (c *Client) Send(req *http.Request, out any) error {
	req.Header.Set("Content-Type", "application/json")
	resp, err := c.Do(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	if err != nil {
		return err
	}
	if resp.StatusCode/100 != 2 {
		return fmt.Errorf("%s: %s", resp.Status, body)
	}
	return json.Unmarshal(body, out)
}
