package provider

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgtype"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/workers/internal/executor"
)

const (
	// postgresRowBytesMax bounds rows as they arrive. No value is 16 times longer there than in JSON.
	postgresRowBytesMax = 16 * abi.PayloadBytesMax
	// postgresColumnsMax is below the 1,664 that one SELECT may have.
	postgresColumnsMax = 1000
)

func (t *postgresTransaction) execute(ctx context.Context, query string, args []argument, output *outputRows) (int64, error) {
	if len(args) == 0 && output == nil {
		return t.executeScript(ctx, query)
	}
	statement, err := t.pg.Prepare(ctx, "", query, nil)
	if err != nil {
		return 0, err
	}
	if want := len(statement.ParamOIDs); want != len(args) {
		return 0, executor.Invalid(fmt.Errorf(`its query has %d parameters and its "args" has %d; give one for each`, want, len(args)))
	}
	values := make([][]byte, len(args))
	for i, arg := range args {
		if values[i], err = t.parameter(ctx, statement.ParamOIDs[i], arg); err != nil {
			return 0, fmt.Errorf("$%d: %w", i+1, err)
		}
	}
	var columns postgresColumns
	if output != nil {
		if columns, err = t.columnsOf(ctx, statement.Fields); err != nil {
			return 0, err
		}
	}
	rows, count, err := readPostgresRows(t.pg.ExecParams(ctx, query, values, statement.ParamOIDs, nil, columns.formats), output)
	if err == nil {
		err = t.restyle(ctx, columns, rows)
	}
	for ; err == nil && len(rows) > 0; rows = rows[1:] {
		err = output.add(columns.names, func(dst []byte, i int) ([]byte, error) { return columns.types[i].appendJSON(dst, rows[0][i]) })
	}
	return count, err
}

func (t *postgresTransaction) executeScript(ctx context.Context, script string) (count int64, err error) {
	results := t.pg.Exec(ctx, script)
	for results.NextResult() {
		tag, _ := results.ResultReader().Close() // The script's error is the same.
		count = tag.RowsAffected()
	}
	return count, results.Close()
}

type postgresColumns struct {
	names   []string
	types   []*postgresType
	formats []int16
}

func (t *postgresTransaction) columnsOf(ctx context.Context, fields []pgconn.FieldDescription) (c postgresColumns, err error) {
	for _, field := range fields {
		p, err := t.typeOf(ctx, field.DataTypeOID)
		if err != nil {
			return c, err
		}
		var format int16 = pgtype.TextFormatCode
		if p.styled {
			format = pgtype.BinaryFormatCode
		}
		c.names, c.types, c.formats = append(c.names, field.Name), append(c.types, p), append(c.formats, format)
	}
	return c, nil
}

// readPostgresRows keeps the rows that the output wants, and counts all.
func readPostgresRows(reader *pgconn.ResultReader, output *outputRows) (rows [][][]byte, count int64, err error) {
	size := 0
	for ; size <= postgresRowBytesMax && reader.NextRow(); count++ {
		if !output.wants(count) {
			continue
		}
		row := make([][]byte, len(reader.Values()))
		size += 32 // A row costs memory, though all its cells be empty.
		for i, cell := range reader.Values() {
			row[i], size = slices.Clone(cell), size+len(cell)+24
		}
		rows = append(rows, row)
	}
	tag, err := reader.Close()
	if err == nil && size > postgresRowBytesMax {
		err = errRowsTooLarge
	}
	return rows, max(count, tag.RowsAffected()), err
}

// plainStyle gives text that loses nothing, and that reads the same under any settings.
const plainStyle = `SAVEPOINT wasaga_style; SET LOCAL DateStyle = ISO; SET LOCAL IntervalStyle = postgres;
	SET LOCAL TimeZone = UTC; SET LOCAL extra_float_digits = 3; SET LOCAL bytea_output = hex`

// restyle has the server turn the binary cells into text of the plain style. That style
// can't be set for the statement itself, as it would change what current_date or a cast gives.
func (t *postgresTransaction) restyle(ctx context.Context, columns postgresColumns, rows [][][]byte) error {
	type styledCell struct {
		value *[]byte
		oid   uint32
	}
	var cells []styledCell
	for _, row := range rows {
		for i, p := range columns.types {
			if p.styled && row[i] != nil {
				cells = append(cells, styledCell{&row[i], p.oid})
			}
		}
	}
	if len(cells) == 0 {
		return nil
	}
	var batch pgconn.Batch
	add := func(script string) {
		for statement := range strings.SplitSeq(script, ";") {
			batch.ExecParams(statement, nil, nil, nil, nil)
		}
	}
	add(plainStyle)
	for chunk := range slices.Chunk(cells, postgresColumnsMax) {
		names, values, oids := make([]string, len(chunk)), make([][]byte, len(chunk)), make([]uint32, len(chunk))
		for i, cell := range chunk {
			names[i], values[i], oids[i] = "$"+strconv.Itoa(i+1), *cell.value, cell.oid
		}
		batch.ExecParams("SELECT "+strings.Join(names, ","), values, oids, []int16{pgtype.BinaryFormatCode}, nil)
	}
	add("ROLLBACK TO wasaga_style; RELEASE wasaga_style")
	results, err := t.pg.ExecBatch(ctx, &batch).ReadAll()
	for _, result := range results {
		for _, text := range slices.Concat(result.Rows...) {
			*cells[0].value, cells = text, cells[1:]
		}
	}
	return err
}
