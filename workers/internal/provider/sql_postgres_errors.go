package provider

import (
	"errors"

	"github.com/jackc/pgx/v5/pgconn"
)

// postgresVerdicts are by SQLSTATE, or else by its class. Any other code is a refusal:
// it speaks of the data (21, 22, 23, 44, 54 and others), or an application made it up.
var postgresVerdicts = map[string]sqlVerdict{
	"08":    sqlTrouble, // Connection. A pooler's errors have this class too.
	"28":    sqlTrouble, // Authorisation.
	"3D":    sqlTrouble, // No such database.
	"53":    sqlTrouble, // Out of disk, memory or connections.
	"57":    sqlTrouble, // Cancelled, or shutting down.
	"58":    sqlTrouble, // The operating system.
	"F0":    sqlTrouble, // The configuration file.
	"HV":    sqlTrouble, // A foreign server.
	"XX":    sqlTrouble, // Internal.
	"40003": sqlTrouble, // Completion unknown.

	"40":    sqlRolledBack, // Serialisation, deadlock.
	"40002": sqlRefused,    // A constraint, at the commit.
	"55P03": sqlRolledBack, // A lock is not to be had.
	"55006": sqlRolledBack, // In use.
	"72":    sqlRolledBack, // Snapshot too old.
}

// postgresMisfits are the classes of a statement that does not fit the database, such as a
// missing table, right or writable server. A migration or a failover may yet cure that.
var postgresMisfits = map[string]bool{
	"03": true, "0A": true, "0B": true, "0F": true, "0L": true, "0P": true, "0Z": true, "24": true, "25": true, "26": true,
	"2B": true, "2D": true, "34": true, "38": true, "39": true, "3B": true, "3F": true, "42": true, "55": true,
}

func (db *postgresDatabase) judge(err error) sqlVerdict {
	cause, ok := errors.AsType[*pgconn.PgError](err)
	if !ok || len(cause.Code) < 2 {
		return sqlTrouble
	}
	if cause.SeverityUnlocalized == "FATAL" || cause.SeverityUnlocalized == "PANIC" {
		return sqlTrouble
	}
	class := cause.Code[:2]
	for _, key := range []string{cause.Code, class} {
		if verdict, listed := postgresVerdicts[key]; listed {
			return verdict
		}
	}
	raised := cause.Routine == "exec_stmt_raise"
	breaksRowPolicy := cause.Routine == "ExecWithCheckOptions"
	if postgresMisfits[class] && !raised && !breaksRowPolicy {
		return sqlRolledBack
	}
	return sqlRefused
}
