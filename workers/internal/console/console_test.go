package console

import (
	"io/fs"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

func serve(name, etag string) (w *httptest.ResponseRecorder, found bool) {
	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/", nil)
	r.Header.Set("If-None-Match", etag)
	return w, Serve(w, r, name)
}

func TestEveryFileHasATypeThePolicyAndAnETag(t *testing.T) {
	files, err := fs.ReadDir(static, "static")
	if err != nil {
		t.Fatal(err)
	}
	for _, file := range files {
		w, found := serve(file.Name(), `"stale"`)
		if !found || w.Code != http.StatusOK || w.Body.Len() == 0 || w.Header().Get("Content-Type") == "" {
			t.Errorf("%s: found = %v, status %d, header %v", file.Name(), found, w.Code, w.Header())
		}
		csp := w.Header().Get("Content-Security-Policy")
		if !strings.Contains(csp, "default-src 'none'") || !strings.Contains(csp, "frame-ancestors 'none'") || strings.Contains(csp, "unsafe") {
			t.Errorf("%s has the policy %q", file.Name(), csp)
		}
		if again, _ := serve(file.Name(), w.Header().Get("ETag")); again.Code != http.StatusNotModified {
			t.Errorf("%s with its ETag: status %d", file.Name(), again.Code)
		}
	}
}

func TestOtherNamesAreNotFound(t *testing.T) {
	for _, name := range []string{"", ".", "..", "../console.go", "../static/" + Index, "absent.js"} {
		if w, found := serve(name, ""); found || w.Body.Len() > 0 {
			t.Errorf("%q was served", name)
		}
	}
}
