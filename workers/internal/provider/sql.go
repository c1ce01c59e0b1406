package provider

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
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
	// IgnoreOtherBarriers says that the database's other barriers are other applications'.
	IgnoreOtherBarriers bool `yaml:"ignore_other_barriers"`
}

// Statement is fixed SQL with bound parameters.
type Statement struct {
	// Query refers to its Args as $1, $2 and so on.
	Query string            `yaml:"query,required"`
	Args  []yamlfile.Pieces `yaml:"args"`
	// RefuseIfNoRows is the reason to refuse with if no row is changed or returned.
	RefuseIfNoRows string `yaml:"refuse_if_no_rows"`
	// Output is "row" or "rows" on the one statement whose answer is the effect's.
	Output string `yaml:"output"`
}

type sqlProvider struct {
	SQL
	db   database
	args [][]template // By statement.
}

func (c SQL) build(b *builder) (result built, err error) {
	if (c.Postgres == "") == (c.SQLite == "") {
		return result, errors.New("sql needs exactly one of postgres and sqlite")
	}
	if len(c.Statements) == 0 {
		return result, errors.New("sql has no statements; add one")
	}
	c.Statements = withoutLastCommit(c.Statements)
	p := &sqlProvider{SQL: c}
	outputs := 0
	for i, s := range c.Statements {
		if s.Output != "" {
			outputs++
		}
		args, err := s.parseArgs()
		switch {
		case strings.TrimSpace(s.Query) == "":
			err = errors.New("its query is empty; write one")
		case templateInQuery.MatchString(s.Query):
			err = errors.New(`its query has a {{path}}; write $1 there, and put the path in "args"`)
		case endsTransaction.MatchString(s.Query) && !c.framesTransaction(i):
			err = errors.New("it would end the transaction that guards the step; remove it, or make two steps")
		case s.Output != "" && (s.Output != "row" && s.Output != "rows" || outputs > 1):
			err = errors.New(`its output must be "row" or "rows", on one statement only`)
		}
		if err != nil {
			return result, fmt.Errorf("statement %d: %w", i+1, err)
		}
		p.args = append(p.args, args)
	}
	if p.db, err = share(b, [2]string{c.Postgres, c.SQLite}, func() (database, func(), error) {
		db, err := c.open(b.dir)
		return db, func() { _ = db.Close() }, err // Nothing uses it any more.
	}); err != nil {
		return result, err
	}
	name, password := p.db.identity()
	result.secrets.add(password)
	result.handler, result.upstream = p.handle, name
	return result, nil
}

func (s Statement) parseArgs() (args []template, err error) {
	args = make([]template, len(s.Args))
	for i, source := range s.Args {
		if args[i], err = parseTemplate("an argument", source); err != nil {
			return nil, err
		}
	}
	return args, nil
}

func (c SQL) open(dir string) (database, error) {
	if c.SQLite != "" {
		return openSQLite(dir, c.SQLite)
	}
	return openPostgres(c.Postgres)
}

// templateInQuery lets array literals such as '{{1,2}}' pass.
var templateInQuery = regexp.MustCompile(`\{\{\s*(payload|tenant|effect|command_id|saga|step|compensates|aggregate_)`)

var (
	beginsTransaction  = regexp.MustCompile(`(?i)^\s*(BEGIN|START)(\s+(WORK|TRANSACTION))?[\s;]*$`)
	commitsTransaction = regexp.MustCompile(`(?i)^\s*(COMMIT|END)(\s+(WORK|TRANSACTION))?[\s;]*$`)
	endsTransaction    = regexp.MustCompile(`(?i)^\s*(COMMIT|END|ROLLBACK|ABORT)(\s+(WORK|TRANSACTION))?(\s+AND\s[\w\s]+)?\s*(;|$)`)
	// lastCommit and hiddenEnd look behind other statements and comments, where END may close a block.
	lastCommit = regexp.MustCompile(`(?i);\s*COMMIT(\s+(WORK|TRANSACTION))?[\s;]*$`)
	hiddenEnd  = regexp.MustCompile(`(?i)(;|\*/|--.*\n)\s*(COMMIT|ROLLBACK)(\s+(WORK|TRANSACTION))?\s*(;|--|$)`)
)

// withoutLastCommit cuts the COMMIT off a last query of several statements, for the same reason as [SQL.framesTransaction].
func withoutLastCommit(statements []Statement) []Statement {
	statements = slices.Clone(statements)
	if last := len(statements) - 1; last >= 0 {
		statements[last].Query = lastCommit.ReplaceAllString(statements[last].Query, ";")
	}
	return statements
}

// framesTransaction is true of a first BEGIN and a last COMMIT, which are left out: the barrier's row is yet to be written.
func (c SQL) framesTransaction(statement int) bool {
	query := c.Statements[statement].Query
	if statement == 0 && beginsTransaction.MatchString(query) {
		return true
	}
	return statement == len(c.Statements)-1 && commitsTransaction.MatchString(query)
}

// argument is the value of one parameter.
type argument struct {
	value jsontext.Value
	// composed is text that the manifest spells out, and not the value of one whole path.
	composed bool
	// oldColumns are those that hold this value in an old output of the action being undone.
	oldColumns []string
}

func (p *sqlProvider) handle(ctx context.Context, a *executor.Attempt) (output []byte, err error) {
	run := func(tx transaction, old oldOutput) ([]byte, error) {
		args, err := p.bind(a.Command) // Only now: an outcome that the barrier has needs none.
		if err != nil {
			return nil, executor.Invalid(err)
		}
		return p.run(ctx, tx, args, old)
	}
	if p.ReadOnly {
		output, err = transact(ctx, p.db, true, func(tx transaction) ([]byte, error) { return run(tx, nil) })
	} else {
		output, err = p.once(ctx, a.Command, run)
	}
	// It is firm: the barrier had no earlier attempt's row, or the effect can change nothing.
	if _, refused := errors.AsType[refusal](err); refused {
		return nil, &executor.Failure{Err: err, Refused: true}
	}
	return output, err
}

func (p *sqlProvider) bind(c *wire.Command) ([][]argument, error) {
	bound := make([][]argument, len(p.args))
	for i, templates := range p.args {
		for _, t := range templates {
			value, err := t.value(c)
			if err != nil {
				return nil, err
			}
			wholePath := len(t) == 1 && t[0].path != ""
			bound[i] = append(bound[i], argument{value: value, composed: !wholePath})
		}
	}
	return bound, nil
}

func (p *sqlProvider) run(ctx context.Context, tx transaction, args [][]argument, old oldOutput) (output []byte, err error) {
	var total int64
	for i, s := range p.Statements {
		if p.framesTransaction(i) {
			continue
		}
		old.mark(args[i])
		var rows *outputRows
		if s.Output != "" {
			rows = &outputRows{all: s.Output == "rows"}
		}
		count, err := tx.execute(ctx, s.Query, args[i], rows)
		if err == nil && rows != nil {
			output, err = rows.finish()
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
