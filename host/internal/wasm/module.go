// Package wasm parses untrusted WebAssembly 2.0 binaries. It bounds every count
// and index, so that an engine may safely see them, and leaves type checking to
// that engine. Its errors complete the phrase "the module is refused: ".
package wasm

import (
	"fmt"
	"strings"
)

// Limits on a module's shape. They follow those of browsers, which toolchains respect.
const (
	itemsMax         = 1_000_000 // Types, functions or segments.
	linksMax         = 100_000   // Imports or exports.
	arityMax         = 1000      // Parameters or results.
	tablesMax        = 100
	globalsMax       = 10_000
	functionBytesMax = 7_654_321
	localsMax        = 50_000
	// A local costs the compiler memory but takes no room in the file, and it is
	// tracked through each block; these two bound what a small file can demand.
	moduleLocalsMax = 16 << 20
	localBlocksMax  = 64 << 20 // A function's locals times its blocks.
	// So does each value that a call, block or branch passes, and each mutable
	// global at each call: about 170 bytes, times the weight for the former.
	functionValuesMax = 4 << 20
	moduleValuesMax   = 128 << 20
	movedValueWeight  = 3
	nameBytesMax      = 200 // Of a function's name in a stack trace.
)

// The value types.
const (
	I32       = 0x7f
	I64       = 0x7e
	F32       = 0x7d
	F64       = 0x7c
	V128      = 0x7b
	FuncRef   = 0x70
	ExternRef = 0x6f
)

var typeNames = [256]string{I32: "i32", I64: "i64", F32: "f32", F64: "f64", V128: "v128", FuncRef: "funcref", ExternRef: "externref"}

// The ids of sections.
const (
	SectionCustom = iota
	SectionType
	SectionImport
	SectionFunction
	SectionTable
	SectionMemory
	SectionGlobal
	SectionExport
	SectionStart
	SectionElement
	SectionCode
	SectionData
	SectionDataCount
	sectionTag
)

// SectionOrder is the order of sections in a binary.
var SectionOrder = []byte{SectionType, SectionImport, SectionFunction, SectionTable, SectionMemory, SectionGlobal,
	SectionExport, SectionStart, SectionElement, SectionDataCount, SectionCode, SectionData}

// The kinds of import and export.
const (
	KindFunction = iota
	KindTable
	KindMemory
	KindGlobal
)

// Header starts every binary.
const Header = "\x00asm\x01\x00\x00\x00"

// PageBytes is the size of a page of memory.
const PageBytes = 64 << 10

// Module is a parsed binary. It shares the binary's bytes.
type Module struct {
	Sections  [sectionTag][]byte // Contents by id; nil if absent.
	Types     []Signature
	Imports   []Import // All are functions.
	Functions []uint32 // The type of each function, imports first.
	Tables    []Table
	Memory    Limits
	Globals   []Global
	Exports   map[string]Export
	Start     uint32 // Meaningful if that section is present.
	Bodies    [][]byte
	Names     Names

	mutableGlobals int
}

// Signature is a function's type, with one byte for each value.
type Signature struct{ Params, Results string }

// Sign makes a signature from letters: i for i32, I for i64.
func Sign(params, results string) Signature {
	letters := strings.NewReplacer("i", string(rune(I32)), "I", string(rune(I64)))
	return Signature{letters.Replace(params), letters.Replace(results)}
}

func (s Signature) values() int { return len(s.Params) + len(s.Results) }

func (s Signature) String() string {
	list := func(types string) string {
		names := make([]string, len(types))
		for i := range names {
			names[i] = typeNames[types[i]]
		}
		return "(" + strings.Join(names, ", ") + ")"
	}
	return list(s.Params) + " -> " + list(s.Results)
}

// Import is an imported function.
type Import struct {
	Module, Name string
	Signature    Signature
}

// Limits bounds a memory or table. Max is all ones if none is declared.
type Limits struct{ Min, Max uint32 }

// Table is a table's declaration.
type Table struct {
	Type byte
	Limits
}

// Global is a global's declaration.
type Global struct {
	Type    byte
	Mutable bool
}

// Export is what a name stands for.
type Export struct {
	Kind  byte
	Index uint32
}

// Names has the names of functions, from the name section or else their exports.
type Names map[uint32]string

// Of returns a function's name, or its number if it has none.
func (n Names) Of(function uint32) string {
	if name := n[function]; name != "" {
		return name
	}
	return fmt.Sprintf("function %d", function)
}

// Signature returns a function's type.
func (m *Module) Signature(function uint32) Signature { return m.Types[m.Functions[function]] }
