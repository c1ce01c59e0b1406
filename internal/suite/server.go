package suite

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/client"
	"github.com/wasaga-runtime/wasaga/runtime/sagatest"
)

// fileNameBytesMax leaves room for a suffix within the 255 bytes of common file systems.
const fileNameBytesMax = 200

var unsafeInFileName = regexp.MustCompile(`^\.|[^A-Za-z0-9_.-]`)

// ExportOptions adjusts [Export].
type ExportOptions struct {
	Dir string
	// Module is the path of the program for the scenario to name; it may be empty.
	Module string
	Mask   []string
	// Force overwrites files.
	Force bool
}

// Export saves an instance's history as a scenario and its golden file.
func Export(ctx context.Context, server *client.Client, name, id string, options ExportOptions) (files []string, err error) {
	base := unsafeInFileName.ReplaceAllString(name+"-"+id, "_")
	base = filepath.Join(options.Dir, base[:min(len(base), fileNameBytesMax)])
	files = []string{base + sagatest.ScenarioSuffix, base + sagatest.GoldenSuffix}
	for _, file := range files {
		if _, err := os.Lstat(file); !options.Force && !errors.Is(err, fs.ErrNotExist) {
			return nil, errors.Join(err, fmt.Errorf("%s may exist already; use --force, or another folder with -o", file))
		}
	}
	if options.Module != "" {
		if options.Module, err = modulePath(options.Dir, options.Module); err != nil {
			return nil, err
		}
	}
	exported, err := server.Export(ctx, name, id, options.Mask, options.Module)
	if err != nil {
		return nil, err
	}
	if err := os.MkdirAll(options.Dir, 0o755); err != nil {
		return nil, err
	}
	return files, errors.Join(os.WriteFile(files[0], []byte(exported.Scenario), 0o644), os.WriteFile(files[1], []byte(exported.Golden), 0o644))
}

// Replayed is how a program did on one instance's history.
type Replayed struct {
	ID string `json:"id"`
	sagatest.Verdict
	// Error says why the history could not be replayed.
	Error string `json:"error,omitempty"`
}

// Replay runs the history of one instance of the program's saga against the program.
func Replay(ctx context.Context, server *client.Client, program abi.Program, id string) Replayed {
	verdict, err := replay(ctx, server, program, id)
	if err != nil {
		return Replayed{ID: id, Error: err.Error()}
	}
	return Replayed{ID: id, Verdict: verdict}
}

func replay(ctx context.Context, server *client.Client, program abi.Program, id string) (sagatest.Verdict, error) {
	name := program.Describe().Name
	// Only the server knows the tenant that a token stands for.
	instance, err := server.Get(ctx, name, id, 0)
	if err != nil {
		return sagatest.Verdict{}, err
	}
	history, err := server.History(ctx, name, id)
	if err != nil {
		return sagatest.Verdict{}, err
	}
	return sagatest.Replay(program, abi.Ref{Tenant: instance.Tenant, Name: name, ID: id}, history)
}

// Instances lists the ids of up to limit instances of a saga. An empty status means any.
func Instances(ctx context.Context, server *client.Client, name, status string, limit int) (ids []string, more bool, err error) {
	query := url.Values{"name": {name}}
	if status != "" {
		query.Set("status", strings.ToUpper(status))
	}
	for {
		page, err := server.List(ctx, query)
		if err != nil {
			return nil, false, err
		}
		if len(page.Missing) > 0 {
			return nil, false, fmt.Errorf("the partitions %v did not answer; try again, or name the instances", page.Missing)
		}
		for _, item := range page.Items {
			if len(ids) == limit {
				return ids, true, nil
			}
			ids = append(ids, item.ID)
		}
		if page.Next == "" {
			return ids, false, nil
		}
		query.Set("cursor", page.Next)
	}
}
