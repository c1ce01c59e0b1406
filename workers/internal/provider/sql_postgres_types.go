package provider

import (
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5/pgtype"
)

// builtInTypesEnd is the first OID that may differ between databases.
const builtInTypesEnd = 10000

// postgresType is what the mapping to JSON needs to know. A domain is its base type.
type postgresType struct {
	oid uint32
	// delimiter parts values of this type in an array.
	delimiter byte
	// styled means that the session's settings shape its text, and may round it.
	styled bool

	element *postgresType // Of an array.

	composite  bool
	fieldNames []string
	fields     []*postgresType
}

func (p *postgresType) isJSON() bool { return p.oid == pgtype.JSONOID || p.oid == pgtype.JSONBOID }

// takesArrays means that a JSON array is one value of this type, and not a further dimension.
func (p *postgresType) takesArrays() bool { return p.isJSON() || p.element != nil }

// describeType gives a row for each field, and one for a type that has none.
const describeType = `SELECT t.typtype, t.typcategory, t.typdelim, t.typsend::oid <> 0 AND t.typreceive::oid <> 0,
	CASE WHEN t.typtype = 'd' THEN t.typbasetype WHEN t.typoutput = 'pg_catalog.array_out'::regproc THEN t.typelem ELSE a.atttypid END, a.attname
	FROM pg_catalog.pg_type t LEFT JOIN pg_catalog.pg_attribute a ON a.attrelid = t.typrelid AND a.attnum > 0 AND NOT a.attisdropped
	WHERE t.oid = $1 ORDER BY a.attnum`

func (t *postgresTransaction) typeOf(ctx context.Context, oid uint32) (*postgresType, error) {
	if known, ok := t.db.builtInTypes.Load(oid); ok {
		return known.(*postgresType), nil
	}
	if known := t.types[oid]; known != nil {
		return known, nil
	}
	p, err := t.loadType(ctx, oid)
	if err != nil {
		return nil, err
	}
	if t.types[oid] = p; oid < builtInTypesEnd {
		t.db.builtInTypes.Store(oid, p)
	}
	return p, nil
}

// loadType ends, as no type can contain itself.
func (t *postgresTransaction) loadType(ctx context.Context, oid uint32) (*postgresType, error) {
	rows, err := t.query(ctx, describeType, fmt.Sprint(oid))
	if err != nil {
		return nil, err
	}
	if len(rows) == 0 {
		return nil, fmt.Errorf("the type %d was dropped while the statement ran", oid)
	}
	kind, category, hasBinaryForm := string(rows[0][0]), string(rows[0][1]), isTrue(rows[0][3])
	p := &postgresType{oid: oid, delimiter: rows[0][2][0], composite: kind == "c"}

	const timesShapesAndRanges = "DTGR"
	isExtension := oid >= builtInTypesEnd && category == "U"
	switch {
	case oid == pgtype.Float4OID || oid == pgtype.Float8OID || oid == pgtype.ByteaOID:
		p.styled = true
	case strings.Contains(timesShapesAndRanges, category) || isExtension:
		p.styled = hasBinaryForm
	}

	for _, row := range rows {
		if row[4] == nil {
			break
		}
		innerOID, err := strconv.ParseUint(string(row[4]), 10, 32)
		if err != nil {
			return nil, err
		}
		inner, err := t.typeOf(ctx, uint32(innerOID))
		switch {
		case err != nil || kind == "d":
			return inner, err
		case p.composite:
			p.fieldNames, p.fields = append(p.fieldNames, string(row[5])), append(p.fields, inner)
		default:
			p.element = inner
		}
		p.styled = p.styled || inner.styled
	}
	return p, nil
}
