package provider

import (
	"cmp"
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/rawjson"
	"github.com/wasaga-runtime/wasaga/workers/internal/executor"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

// SQL runs statements in one transaction, exactly once for each command.
type SQL struct {
	// Postgres is a connection string; SQLite is a file that exists. Give one.
	Postgres   string      `yaml:"postgres"`
	SQLite     string      `yaml:"sqlite"`
	Statements []Statement `yaml:"statements,required"`
	// ReadOnly runs in a read-only transaction, with no barrier.
	ReadOnly bool `yaml:"read_only"`
	// UndoesElsewhere is for an undo whose action is not an SQL effect on this
	// database. It runs although the barrier has no record of that action.
	UndoesElsewhere bool `yaml:"undoes_elsewhere"`
}

// Statement is fixed SQL with bound parameters.
type Statement struct {
	// Query refers to its Args as $1, $2 and so on.
	Query string   `yaml:"query,required"`
	Args  []string `yaml:"args"`
	// RefuseIfNoRows is the reason to refuse with if no row is changed or returned.
	RefuseIfNoRows string `yaml:"refuse_if_no_rows"`
	// Output is "row" or "rows" on the one statement whose answer is the effect's.
	Output string `yaml:"output"`
}

type sqlProvider struct {
	SQL
	db   *database
	args [][]template // By statement.
}

func (c SQL) build(b *builder) (result built, err error) {
	if (c.Postgres == "") == (c.SQLite == "") {
		return result, errors.New("sql needs exactly one of postgres and sqlite")
	}
	if len(c.Statements) == 0 {
		return result, errors.New("sql has no statements; add one")
	}
	p := &sqlProvider{SQL: c}
	outputs := 0
	for i, s := range c.Statements {
		if s.Output != "" {
			outputs++
		}
		args, err := parseTemplates("an argument", s.Args)
		switch {
		case strings.TrimSpace(s.Query) == "":
			err = errors.New("its query is empty; write one")
		case templateInQuery.MatchString(s.Query):
			err = errors.New(`its query has a {{path}}; write $1 there, and put the path in "args"`)
		case s.Output != "" && (s.Output != "row" && s.Output != "rows" || outputs > 1):
			err = errors.New(`its output must be "row" or "rows", on one statement only`)
		}
		if err != nil {
			return result, fmt.Errorf("statement %d: %w", i+1, err)
		}
		p.args = append(p.args, args)
	}
	if p.db, err = share(b, [2]string{c.Postgres, c.SQLite}, func() (*database, func(), error) {
		db, err := openDatabase(c, b.dir)
		return db, func() { _ = db.Close() }, err // Nothing uses it any more.
	}); err != nil {
		return result, err
	}
	result.secrets.add(p.db.password)
	result.handler, result.upstream = p.handle, p.db.name
	return result, nil
}

// templateInQuery lets array literals such as '{{1,2}}' pass.
var templateInQuery = regexp.MustCompile(`\{\{\s*(payload|tenant|effect|command_id|saga|step|compensates|aggregate_)`)

// refusal is the database's word that the statements must not apply.
type refusal string

func (r refusal) Error() string { return string(r) }

func (p *sqlProvider) handle(ctx context.Context, a *executor.Attempt) (output []byte, err error) {
	args, err := p.bind(a.Command)
	if err != nil {
		return nil, executor.Invalid(err)
	}
	run := func(tx *sql.Tx) ([]byte, error) { return p.run(ctx, tx, args) }
	if p.ReadOnly {
		output, err = p.db.transact(ctx, true, run)
	} else {
		output, err = p.db.once(ctx, a.Command, p.UndoesElsewhere, run)
	}
	if _, refused := errors.AsType[refusal](err); refused {
		return nil, &executor.Failure{Err: err, Refused: true}
	}
	return output, err
}

func (p *sqlProvider) bind(c *wire.Command) ([][]any, error) {
	bound := make([][]any, len(p.args))
	for i, templates := range p.args {
		for _, t := range templates {
			value, err := t.value(c)
			if err != nil {
				return nil, err
			}
			bound[i] = append(bound[i], p.parameter(value))
		}
	}
	return bound, nil
}

// parameter loses no digit. PostgreSQL reads text as whatever type the statement
// needs; SQLite gets a number wherever one holds the value.
func (p *sqlProvider) parameter(value jsontext.Value) any {
	text := asText(value)
	switch kind := value.Kind(); {
	case kind == 'n':
		return nil
	case p.SQLite == "":
	case kind == 't' || kind == 'f':
		return kind == 't'
	case kind == '0':
		if whole, err := strconv.ParseInt(text, 10, 64); err == nil {
			return whole
		}
		const floatDigits = 15 // Any decimal this short survives a float64.
		mantissa, _, _ := strings.Cut(strings.ToLower(text), "e")
		digits := strings.Trim(strings.Replace(mantissa, ".", "", 1), "-0")
		if float, err := strconv.ParseFloat(text, 64); err == nil && (len(digits) <= floatDigits || strconv.FormatFloat(float, 'f', -1, 64) == text) {
			return float
		}
	}
	return text
}

func (p *sqlProvider) run(ctx context.Context, tx *sql.Tx, args [][]any) (output []byte, err error) {
	var total int64
	for i, s := range p.Statements {
		var count int64
		if s.Output != "" {
			output, count, err = queryJSON(ctx, tx, s, args[i])
		} else {
			count, err = p.db.count(ctx, tx, s.Query, args[i])
		}
		if err != nil {
			return nil, fmt.Errorf("statement %d: %w", i+1, err)
		}
		if total += count; count == 0 && s.RefuseIfNoRows != "" {
			return nil, refusal(s.RefuseIfNoRows)
		}
	}
	if output == nil {
		output = fmt.Appendf(nil, `{"rows_affected":%d}`, total)
	}
	return output, nil
}

// queryJSON gives the first row as an object, or all of them as an array.
func queryJSON(ctx context.Context, tx *sql.Tx, s Statement, args []any) (output []byte, count int64, err error) {
	rows, err := tx.QueryContext(ctx, s.Query, args...)
	if err != nil {
		return nil, 0, err
	}
	defer rows.Close()
	columns, err := rows.ColumnTypes()
	if err != nil {
		return nil, 0, err
	}
	values := make([]any, len(columns))
	for i := range values {
		values[i] = new(any)
	}
	for ; rows.Next(); count++ {
		if s.Output == "row" && count > 0 {
			continue
		}
		if err := rows.Scan(values...); err != nil {
			return nil, 0, err
		}
		if count > 0 {
			output = append(output, ',')
		}
		output = append(output, '{')
		for i, column := range columns {
			if i > 0 {
				output = append(output, ',')
			}
			output = append(rawjson.AppendString(output, column.Name()), ':')
			output = appendCell(output, *values[i].(*any), column.DatabaseTypeName())
		}
		if output = append(output, '}'); len(output) > abi.PayloadBytesMax-len("[]") {
			return nil, 0, refusal(fmt.Sprintf("its rows take more than %d bytes; select less", abi.PayloadBytesMax))
		}
	}
	if s.Output == "rows" {
		output = append(append([]byte("["), output...), ']')
	}
	return rawjson.OrNull(output), count, cmp.Or(rows.Err(), rows.Close())
}

// appendCell writes exact numbers and JSON as they are, bytes in base64 and times in RFC 3339.
func appendCell(dst []byte, value any, columnType string) []byte {
	switch columnType {
	case "NUMERIC", "JSON", "JSONB":
		if text := fmt.Appendf(nil, "%s", value); json.Valid(text) {
			return append(dst, text...)
		}
	}
	if at, ok := value.(time.Time); ok {
		value = at.UTC()
	}
	encoded, err := json.Marshal(value)
	if err != nil { // Infinity, say.
		return rawjson.AppendString(dst, fmt.Sprint(value))
	}
	return append(dst, encoded...)
}
