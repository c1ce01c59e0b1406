package kv

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
)

// A dump is dumpMagic, then records of puts, each after its 4-byte length, then
// a zero length and the SHA-256 of all that came before.
const (
	dumpMagic          = "wasaga backup 1\n"
	dumpRecordBytes    = 4 << 20   // A record ends once it is this long.
	dumpRecordBytesMax = 512 << 20 // Above the largest value, so that a damaged length is caught.
)

// ErrDamaged is a dump that is cut short or altered.
var ErrDamaged = errors.New("the backup is damaged")

// Dump writes one snapshot of every table, and returns its log position. The
// file grows under writes while it runs, so give it a fast writer.
func (db *DB) Dump(w io.Writer) (position uint64, err error) {
	sum := sha256.New()
	out := bufio.NewWriter(io.MultiWriter(w, sum))
	var record []byte
	flush := func() error {
		_, _ = out.Write(binary.BigEndian.AppendUint32(nil, uint32(len(record)))) // The writer keeps its first error.
		_, err := out.Write(record)
		record = record[:0]
		return err
	}
	_, _ = out.WriteString(dumpMagic)
	err = db.View(func(tx *Tx) (err error) {
		position = tx.Position()
		for i := 0; i < len(db.tables) && err == nil; i++ {
			number := Table(i)
			if i == len(db.options.Tables) {
				number = positionTable
			}
			tx.Scan(Table(i), nil, nil, func(key, value []byte) bool {
				if record = appendOp(record, op{opPut, number, key, value}); len(record) >= dumpRecordBytes {
					err = flush()
				}
				return err == nil
			})
		}
		return err
	})
	if err == nil && len(record) > 0 {
		err = flush()
	}
	if err == nil {
		err = errors.Join(flush(), out.Flush())
	}
	if err == nil {
		_, err = w.Write(sum.Sum(nil))
	}
	return position, err
}

// Load writes a dump into an empty DB. The checksum comes last, so after an
// error the DB must be thrown away.
func (db *DB) Load(r io.Reader) error {
	return readDump(r, len(db.options.Tables), func(b *Batch) error { return db.update([]*Batch{b}) })
}

// Verify checks a dump of the given number of tables, and stores nothing.
func Verify(r io.Reader, tables int) error {
	return readDump(r, tables, func(*Batch) error { return nil })
}

func readDump(r io.Reader, tables int, take func(*Batch) error) error {
	sum := sha256.New()
	in := io.TeeReader(r, sum)
	magic := make([]byte, len(dumpMagic))
	if _, err := io.ReadFull(in, magic); err != nil || string(magic) != dumpMagic {
		return errors.New("it is not a backup that this release can read; give a file that 'wasaga backup' wrote")
	}
	var record bytes.Buffer
	for {
		var size uint32
		if err := binary.Read(in, binary.BigEndian, &size); err != nil || size > dumpRecordBytesMax {
			return fmt.Errorf("%w: it is cut short or altered; use another copy", ErrDamaged)
		}
		if size == 0 {
			break
		}
		record.Reset()
		if _, err := io.CopyN(&record, in, int64(size)); err != nil {
			return fmt.Errorf("%w: it is cut short (%w); use another copy", ErrDamaged, err)
		}
		batch, err := decodeRecord(record.Bytes(), tables)
		if err != nil {
			return fmt.Errorf("%w: %w; use another copy", ErrDamaged, err)
		}
		if err := take(batch); err != nil {
			return err
		}
	}
	if trailer, err := io.ReadAll(io.LimitReader(r, sha256.Size+1)); err != nil || !bytes.Equal(trailer, sum.Sum(nil)) {
		return fmt.Errorf("%w: its checksum does not match; use another copy", ErrDamaged)
	}
	return nil
}
