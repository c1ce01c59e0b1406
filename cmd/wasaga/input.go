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

	"github.com/wasaga-runtime/wasaga/internal/charset"
	"github.com/wasaga-runtime/wasaga/internal/rawjson"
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
		return readData("standard input", source)
	}
}

// readJSON reads the value of a flag that inputUsage describes.
func readJSON(ctx context.Context, flagName, text string) ([]byte, error) {
	name, source, err := flagName, []byte(text), error(nil)
	read := readData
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
			name, read = path, yamlfile.JSON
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
	value, err := read(name, source)
	if err != nil && name == flagName {
		if info, absent := os.Stat(text); absent == nil && !info.IsDir() {
			return nil, usagef("%s is not valid JSON but the name of a file; to read the file, write @%s", flagName, text)
		}
	}
	return value, err
}

// readData reads JSON that a program may have written, as the server reads a body.
// A file is read more strictly, since its author can mend it.
func readData(name string, source []byte) ([]byte, error) {
	value, err := rawjson.Payload(charset.ToUTF8("application/json", source))
	if err != nil {
		return yamlfile.JSON(name, source) // Its errors name the line and column.
	}
	replacement := []byte("\ufffd")
	if lost := bytes.Count(value, replacement) - bytes.Count(source, replacement); lost > 0 {
		fmt.Fprintf(os.Stderr, "Warning: %s has text that is not valid Unicode, and %d of its characters became U+FFFD; give it in UTF-8.\n", name, lost)
	}
	return value, nil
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
