package main

import (
	"bytes"
	"context"
	"flag"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
)

const (
	inputUsage = "`JSON`, @FILE (JSON or YAML), or - for standard input"
	// stdinPatience is how long a silent pipe may look like a hang.
	stdinPatience = 2 * time.Second
)

// inputFlag declares --input. Without it, the input is standard input if that is
// a pipe or a file, and else null.
func inputFlag(flags *flag.FlagSet, what string) (read func(context.Context) ([]byte, error)) {
	var text *string
	flags.Func("input", what+": "+inputUsage, func(value string) error { text = &value; return nil })
	return func(ctx context.Context) ([]byte, error) {
		if text != nil {
			return readJSON(ctx, "--input", *text)
		}
		if info, err := os.Stdin.Stat(); err != nil || !info.Mode().IsRegular() && info.Mode()&os.ModeNamedPipe == 0 {
			return nil, nil
		}
		source, err := readStdin(ctx, "--input")
		if err != nil {
			return nil, fmt.Errorf("--input: %w", err)
		}
		return yamlfile.JSON("standard input", source)
	}
}

// readJSON reads the value of a flag that inputUsage describes.
func readJSON(ctx context.Context, flagName, text string) ([]byte, error) {
	name, source, err := flagName, []byte(text), error(nil)
	switch path, isFile := strings.CutPrefix(text, "@"); {
	case text == "":
		return nil, usagef("%s is empty; give JSON, such as null", flagName)
	case path == "-":
		name = "standard input"
		source, err = readStdin(ctx, flagName)
	case isFile:
		var file *os.File
		if file, err = os.Open(path); err == nil {
			defer file.Close()
			name = path
			source, err = io.ReadAll(io.LimitReader(file, yamlfile.BytesMax+1))
		}
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", flagName, err)
	}
	// A failed export leaves an empty file, and a start with null would use up the id.
	if text, err := yamlfile.Text(source); err == nil && len(bytes.TrimSpace(text)) == 0 {
		return nil, fmt.Errorf("%s is empty; put JSON there, or give %s null", name, flagName)
	}
	value, err := yamlfile.JSON(name, source)
	if err != nil && name == flagName {
		if info, absent := os.Stat(text); absent == nil && !info.IsDir() {
			return nil, usagef("%s is not valid JSON but the name of a file; to read the file, write @%s", flagName, text)
		}
	}
	return value, err
}

func readStdin(ctx context.Context, flagName string) ([]byte, error) {
	var source []byte
	done, stdin := make(chan error, 1), os.Stdin
	go func() {
		var err error
		source, err = io.ReadAll(io.LimitReader(stdin, yamlfile.BytesMax+1))
		done <- err
	}()
	for hint := time.After(stdinPatience); ; {
		select {
		case err := <-done:
			return source, err
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		case <-hint:
			fmt.Fprintf(os.Stderr, "Reading standard input to its end; if nothing is to come, give %s null.\n", flagName)
		}
	}
}
