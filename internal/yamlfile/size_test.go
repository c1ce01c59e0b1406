package yamlfile

import (
	"fmt"
	"strings"
	"testing"
)

// The list is not closed, so only a check before parsing can find it too long.
func TestTooManyValuesAreRefusedUnparsed(t *testing.T) {
	_, err := Parse("big.yaml", []byte("["+strings.Repeat("1,", NodesMax)))
	if !strings.Contains(fmt.Sprint(err), "over 500000 values") {
		t.Errorf("got %v", err)
	}
}
