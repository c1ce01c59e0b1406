package yamlfile

import (
	"bytes"
	"errors"
	"path/filepath"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/wasaga-runtime/wasaga/internal/rawjson"
)

// JSON reads an input file as one compact JSON value. The file is YAML if its
// name ends in .yaml or .yml, and otherwise JSON: mistyped JSON is often valid
// YAML, and would be misread. An empty file gives null.
func JSON(filename string, source []byte) ([]byte, error) {
	text, err := decodeText(filename, source)
	if err != nil {
		return nil, err
	}
	if extension := strings.ToLower(filepath.Ext(filename)); extension == ".yaml" || extension == ".yml" || len(bytes.TrimSpace(text)) == 0 {
		root, err := parseText(filename, strings.TrimRight(string(text), " \t"))
		if err != nil {
			return nil, err
		}
		return root.JSON(), nil
	}
	// The text is UTF-8, so the first option only lets half a surrogate pair through.
	compact, err := jsontext.AppendFormat(nil, text, jsontext.AllowInvalidUTF8(true), jsontext.PreserveRawStrings(true))
	var syntax *jsontext.SyntacticError
	switch {
	case err == nil:
		return rawjson.Mend(compact), nil
	case !errors.As(err, &syntax):
		return nil, Problems{Position{File: filename}.Problemf("this is not valid JSON: %v", err)}
	}
	at := positionAt(filename, string(text), int(syntax.ByteOffset))
	if errors.Is(err, jsontext.ErrDuplicateName) {
		return nil, Problems{at.Problemf("duplicate key %.64q; remove or rename one", syntax.JSONPointer.LastToken())}
	}
	return nil, Problems{at.Problemf("this is not valid JSON: %v; write one JSON value, with keys and text in double quotes", syntax.Err)}
}
