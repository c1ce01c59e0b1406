package provider

import (
	"encoding/json"
	"slices"
	"strings"
)

// outputMark ends each output in the barrier. One without it is an old output:
// the first release wrote it, with bytea and xml in base64. JSON ignores the mark.
const outputMark = "\n"

// oldOutput is the rows of an old output, which a running saga may still pass to an undo.
type oldOutput []map[string]json.RawMessage

func parseOldOutput(stored string) (rows oldOutput) {
	if strings.HasSuffix(stored, outputMark) {
		return nil
	}
	if !strings.HasPrefix(stored, "[") {
		stored = "[" + stored + "]"
	}
	if json.Unmarshal([]byte(stored), &rows) != nil {
		return nil
	}
	return rows
}

// mark tells each text among args which columns had it.
func (rows oldOutput) mark(args []argument) {
	for i := range args {
		arg := &args[i]
		if len(rows) == 0 || arg.value.Kind() != '"' {
			continue
		}
		text := asText(arg.value)
		for _, row := range rows {
			for name, value := range row {
				if asText([]byte(value)) == text && !slices.Contains(arg.oldColumns, name) {
					arg.oldColumns = append(arg.oldColumns, name)
				}
			}
		}
	}
}
