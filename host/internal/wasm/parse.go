package wasm

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/wasaga-runtime/wasaga/abi"
)

// Parse reads everything but the functions' instructions; see [Decoder].
func Parse(binary []byte) (*Module, error) {
	switch {
	case len(binary) > abi.ModuleBytesMax:
		return nil, fmt.Errorf("it has %d bytes and the limit is %d; strip its debug data or make it smaller", len(binary), abi.ModuleBytesMax)
	case bytes.HasPrefix(binary, []byte("\x00asm\x0d")):
		return nil, errors.New("it is a component; build a core module, for wasip1 or wasm32-unknown-unknown")
	case !bytes.HasPrefix(binary, []byte(Header)):
		return nil, errors.New("it is not a WebAssembly binary; give the .wasm file that `wasaga build` or your compiler writes")
	}
	m := &Module{Exports: map[string]Export{}, Names: Names{}}
	names, err := m.split(binary)
	if err != nil {
		return nil, err
	}
	parsers := map[byte]func(*reader){
		SectionType: m.parseTypes, SectionImport: m.parseImports, SectionFunction: m.parseFunctions,
		SectionTable: m.parseTables, SectionMemory: m.parseMemory, SectionGlobal: m.parseGlobals,
		SectionExport: m.parseExports, SectionElement: m.parseElements, SectionCode: m.parseCode, SectionData: m.parseData,
		SectionStart:     func(r *reader) { m.Start = r.index("function", len(m.Functions)) },
		SectionDataCount: func(r *reader) { r.within("data segment", r.u32(), itemsMax+1) },
	}
	for _, id := range SectionOrder {
		if m.Sections[id] == nil {
			continue
		}
		r := &reader{data: m.Sections[id]}
		parsers[id](r)
		if r.finish(); r.err != nil {
			return nil, r.err
		}
	}
	r := &reader{data: names}
	if len(m.Imports)+len(m.Bodies) != len(m.Functions) {
		r.malformed("it declares %d functions and defines %d", len(m.Functions)-len(m.Imports), len(m.Bodies))
		return nil, r.err
	}
	m.parseNames(r) // The standard says to ignore a damaged name section.
	return m, nil
}

// split finds the sections, and returns the name section.
func (m *Module) split(binary []byte) (names []byte, err error) {
	r := &reader{data: binary, at: len(Header)}
	for last := -1; r.more(); {
		id := r.byte()
		content := r.take(r.u32())
		switch position := bytes.IndexByte(SectionOrder, id); {
		case id == SectionCustom:
			if rest, ok := bytes.CutPrefix(content, []byte("\x04name")); ok {
				names = rest
			}
		case id == sectionTag:
			r.unsupported("exception handling")
		case position <= last:
			r.malformed("section %d is unknown, repeated or out of order", id)
		default:
			last, m.Sections[id] = position, content
		}
	}
	return names, r.err
}

func (m *Module) parseTypes(r *reader) {
	for range r.count("types", itemsMax) {
		if r.byte() != 0x60 {
			r.unsupported("garbage-collected types")
			return
		}
		m.Types = append(m.Types, Signature{r.valueTypes(), r.valueTypes()})
	}
}

func (m *Module) parseImports(r *reader) {
	for range r.count("imports", linksMax) {
		module, name := r.name(), r.name()
		if r.byte() != KindFunction {
			r.fail("it imports %.200q, which is not a function; define the memory, tables and globals in the module itself", module+"."+name)
		}
		typ := r.index("type", len(m.Types))
		if r.err != nil {
			return
		}
		m.Imports = append(m.Imports, Import{module, name, m.Types[typ]})
		m.Functions = append(m.Functions, typ)
	}
}

func (m *Module) parseFunctions(r *reader) {
	for range r.count("functions", itemsMax) {
		m.Functions = append(m.Functions, r.index("type", len(m.Types)))
	}
}

func (r *reader) limits() Limits {
	flags := r.byte()
	if flags&4 != 0 {
		r.unsupported("64-bit addresses")
	} else if flags > 1 {
		r.unsupported("shared memory (threads)")
	}
	limits := Limits{r.u32(), math.MaxUint32}
	if flags == 1 {
		limits.Max = r.u32()
	}
	if limits.Min > limits.Max {
		r.malformed("a maximum size is below its minimum")
	}
	return limits
}

func (m *Module) parseTables(r *reader) {
	var entries uint64
	for range r.count("tables", tablesMax) {
		table := Table{r.valueType(), r.limits()}
		entries += uint64(table.Min)
		m.Tables = append(m.Tables, table)
	}
	if entries > abi.TableEntriesMax {
		r.fail("its tables start with %d entries and the limit is %d; declare smaller tables", entries, abi.TableEntriesMax)
	}
}

func (m *Module) parseMemory(r *reader) {
	if n := r.u32(); n != 1 {
		r.fail("it defines %d memories; define exactly one", n)
	}
	if m.Memory = r.limits(); m.Memory.Min > abi.MemoryPagesMax {
		r.fail("its memory starts at %d pages and the limit is %d (%d MiB); lower its initial memory or stack size",
			m.Memory.Min, abi.MemoryPagesMax, abi.MemoryPagesMax*PageBytes>>20)
	}
}

// constant reads a constant expression, and returns its value if it is an i32.
func (m *Module) constant(r *reader) (value uint32) {
	const extended = "a constant expression that is not a plain constant"
	switch op := Op(r.byte()); op {
	case I32Const, I64Const, F32Const, F64Const:
		value = r.literal(op)
	case RefNull:
		r.valueType()
	case RefFunc:
		r.index("function", len(m.Functions))
	default:
		if op != prefixVector || r.u32() != uint32(V128Const&0xff) {
			r.unsupported(extended)
		}
		r.take(16)
	}
	if Op(r.byte()) != End {
		r.unsupported(extended)
	}
	return value
}

func (m *Module) parseGlobals(r *reader) {
	for range r.count("globals", globalsMax) {
		global := Global{r.valueType(), r.byte() != 0}
		if m.Globals = append(m.Globals, global); global.Mutable {
			m.mutableGlobals++
		}
		m.constant(r)
	}
}

func (m *Module) parseExports(r *reader) {
	counts := []int{KindFunction: len(m.Functions), KindTable: len(m.Tables), KindMemory: min(1, len(m.Sections[SectionMemory])), KindGlobal: len(m.Globals)}
	for range r.count("exports", linksMax) {
		name := r.name()
		kind := r.within("export kind", uint32(r.byte()), len(counts))
		export := Export{byte(kind), r.index([]string{"function", "table", "memory", "global"}[kind], counts[kind])}
		if _, repeated := m.Exports[name]; repeated {
			r.malformed("it exports %.200q twice", name)
		}
		m.Exports[name] = export
		if kind == KindFunction {
			m.setName(export.Index, name)
		}
	}
}

func (m *Module) parseElements(r *reader) {
	const inactive, explicit, expressions = 1, 2, 4
	total := 0
	for range r.count("element segments", itemsMax) {
		flags := r.within("element segment kind", r.u32(), 8)
		var table, offset uint32
		if flags&inactive == 0 {
			if flags&explicit != 0 {
				table = r.u32()
			}
			r.within("table", table, len(m.Tables))
			offset = m.constant(r)
		}
		if typed := flags&(inactive|explicit) != 0; typed && flags&expressions != 0 {
			r.valueType()
		} else if typed {
			r.within("element kind", uint32(r.byte()), 1)
		}
		count := r.count("elements in one segment", abi.TableEntriesMax)
		if total += count; total > abi.TableEntriesMax { // Each instance has a copy.
			r.fail("its element segments hold over %d entries together; make them smaller", abi.TableEntriesMax)
		}
		for range count {
			if flags&expressions != 0 {
				m.constant(r)
			} else {
				r.index("function", len(m.Functions))
			}
		}
		// Engines disagree on what such a segment does.
		if r.err == nil && flags&inactive == 0 && uint64(offset)+uint64(count) > uint64(m.Tables[table].Min) {
			r.malformed("an element segment lies outside its table")
		}
	}
}

func (m *Module) parseCode(r *reader) {
	for range r.count("functions", itemsMax) {
		m.Bodies = append(m.Bodies, r.take(uint32(r.count("bytes in one function", functionBytesMax))))
	}
}

func (m *Module) parseData(r *reader) {
	const passive, explicit = 1, 2
	for range r.count("data segments", itemsMax) {
		flags := r.within("data segment kind", r.u32(), 3)
		if flags == explicit {
			r.index("memory", 1)
		}
		var offset uint32
		if flags != passive {
			offset = m.constant(r)
		}
		if data := r.take(r.u32()); flags != passive && uint64(offset)+uint64(len(data)) > uint64(m.Memory.Min)*PageBytes {
			r.malformed("a data segment lies outside the memory")
		}
	}
}

func (m *Module) parseNames(r *reader) {
	const functionNames = 1
	for r.more() {
		id := r.byte()
		if names := (&reader{data: r.take(r.u32())}); id == functionNames {
			for range names.count("names", itemsMax) {
				if index, name := names.index("function", len(m.Functions)), names.name(); names.err == nil {
					m.setName(index, name)
				}
			}
		}
	}
}

func (m *Module) setName(function uint32, name string) {
	m.Names[function] = strings.ToValidUTF8(name[:min(len(name), nameBytesMax)], "")
}
