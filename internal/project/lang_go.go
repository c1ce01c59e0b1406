package project

import (
	"context"

	guestsdk "github.com/wasaga-runtime/wasaga/guest-sdk"
)

func init() {
	register(language{name: "go", markers: []string{"go.mod", "*.go"}, sdk: guestsdk.Go, sdkRoot: "go", compile: compileGo})
}

func compileGo(ctx context.Context, j *job) error {
	tool, err := findTool("install Go 1.26 or later from https://go.dev/dl/", "go")
	if err != nil {
		return err
	}
	// Without paths, revision and build id, the same source gives the same
	// module, and so the same version. Function names stay, for traps.
	return j.run(ctx, []string{"GOOS=wasip1", "GOARCH=wasm", "CGO_ENABLED=0"}, tool,
		"build", "-buildmode=c-shared", "-trimpath", "-buildvcs=false", "-ldflags=-buildid=", "-o", j.output, ".")
}
