package standin

import (
	"cmp"
	"fmt"
	"slices"
)

// ExtismModule is what an Extism plug-in imports from.
const ExtismModule = "extism:host/env"

const (
	// kernelBytesMax bounds a call's blocks, its input among them: several times the largest state and output.
	kernelBytesMax = 64 << 20
	// kernelKeptBytesMax is how much of that room an instance keeps between calls.
	kernelKeptBytesMax = 1 << 20
	// blockGap precedes each block, so that none is at offset zero, and pays for its record.
	blockGap = 32
	// logLevelInfo is the least level that reaches the log, in Extism's numbering.
	logLevelInfo = 2
)

type block struct {
	offset, length uint64
	free           bool
}

// kernel is the memory through which a plug-in gets its input and gives its output.
type kernel struct {
	data          []byte
	blocks        []block // By offset.
	input, output block
	failure       uint64 // The offset of an error's text.
}

func (k *kernel) reset() {
	if cap(k.data) > kernelKeptBytesMax {
		*k = kernel{}
	}
	*k = kernel{data: k.data[:0], blocks: k.blocks[:0]}
}

func (k *kernel) alloc(length uint64) (uint64, error) {
	if length == 0 {
		return 0, nil
	}
	offset := uint64(blockGap)
	if n := len(k.blocks); n > 0 {
		offset += k.blocks[n-1].offset + k.blocks[n-1].length
	}
	if length > kernelBytesMax || offset+length > kernelBytesMax {
		return 0, fmt.Errorf("its Extism blocks would pass %d MiB; free them or pass less data", kernelBytesMax>>20)
	}
	// Some PDKs move eight bytes at a time, past the end of a block.
	k.data = append(k.data, make([]byte, max(0, int(offset+length)+8-len(k.data)))...)
	k.blocks = append(k.blocks, block{offset: offset, length: length})
	return offset, nil
}

// find returns the live block at offset, or an empty one.
func (k *kernel) find(offset uint64) *block {
	i, ok := slices.BinarySearchFunc(k.blocks, offset, func(b block, offset uint64) int { return cmp.Compare(b.offset, offset) })
	if !ok || k.blocks[i].free {
		return &block{}
	}
	return &k.blocks[i]
}

// free gives a block's room back once all later blocks are free too.
func (k *kernel) free(offset uint64) {
	k.find(offset).free = true
	for len(k.blocks) > 0 && k.blocks[len(k.blocks)-1].free {
		k.blocks = k.blocks[:len(k.blocks)-1]
	}
}

func (k *kernel) view(offset, length uint64) ([]byte, error) {
	if size := uint64(len(k.data)); offset > size || length > size-offset {
		return nil, fmt.Errorf("it used %d bytes at offset %d, outside its Extism blocks", length, offset)
	}
	return k.data[offset : offset+length], nil
}

func (k *kernel) text(offset uint64) []byte {
	b := k.find(offset)
	return k.data[b.offset : b.offset+b.length]
}

// OfferInput puts the call's input where a plug-in looks for it.
func (e *Env) OfferInput() error {
	offset, err := e.kernel.alloc(uint64(len(e.input)))
	if err == nil {
		e.kernel.input = *e.kernel.find(offset)
		copy(e.kernel.text(offset), e.input)
	}
	return err
}

// PluginOutput returns what a plug-in set as its output, valid until the next Begin.
func (e *Env) PluginOutput() ([]byte, error) {
	return e.kernel.view(e.kernel.output.offset, e.kernel.output.length)
}

// PluginError returns what a plug-in set as its error.
func (e *Env) PluginError() []byte { return e.kernel.text(e.kernel.failure) }

var extism = map[string]definition{
	"alloc": {"I", "I", func(e *Env, stack []uint64) (err error) {
		if err = e.burn(min(stack[0], kernelBytesMax) / bytesPerFuel); err == nil {
			stack[0], err = e.kernel.alloc(stack[0])
		}
		return err
	}},
	"free":           action("I", func(k *kernel, args []uint64) { k.free(args[0]) }),
	"reset":          action("", func(k *kernel, _ []uint64) { k.reset() }),
	"input_set":      action("II", func(k *kernel, args []uint64) { k.input = block{offset: args[0], length: args[1]} }),
	"output_set":     action("II", func(k *kernel, args []uint64) { k.output = block{offset: args[0], length: args[1]} }),
	"error_set":      action("I", func(k *kernel, args []uint64) { k.failure = args[0] }),
	"length":         query("I", func(k *kernel, offset uint64) uint64 { return k.find(offset).length }),
	"length_unsafe":  query("I", func(k *kernel, offset uint64) uint64 { return k.find(offset).length }),
	"input_offset":   query("", func(k *kernel, _ uint64) uint64 { return k.input.offset }),
	"input_length":   query("", func(k *kernel, _ uint64) uint64 { return k.input.length }),
	"output_offset":  query("", func(k *kernel, _ uint64) uint64 { return k.output.offset }),
	"output_length":  query("", func(k *kernel, _ uint64) uint64 { return k.output.length }),
	"error_get":      query("", func(k *kernel, _ uint64) uint64 { return k.failure }),
	"memory_bytes":   query("", func(k *kernel, _ uint64) uint64 { return uint64(len(k.data)) }),
	"load_u8":        {"I", "i", load(1, false)},
	"load_u64":       {"I", "I", load(8, false)},
	"input_load_u8":  {"I", "i", load(1, true)},
	"input_load_u64": {"I", "I", load(8, true)},
	"store_u8":       {"Ii", "", store(1)},
	"store_u64":      {"II", "", store(8)},

	"get_log_level": {"", "i", func(_ *Env, stack []uint64) error { stack[0] = logLevelInfo; return nil }},
	"log_trace":     action("I", func(k *kernel, args []uint64) { k.free(args[0]) }),
	"log_debug":     action("I", func(k *kernel, args []uint64) { k.free(args[0]) }),
	"log_info":      {"I", "", logLine},
	"log_warn":      {"I", "", logLine},
	"log_error":     {"I", "", logLine},

	"http_request":     {"II", "I", denyHTTP},
	"http_status_code": {"", "i", denyHTTP},
	"http_headers":     {"", "I", denyHTTP},
	"var_get":          {"I", "I", denyVars},
	"var_set":          {"II", "", denyVars},
	"config_get":       {"I", "I", deny("config", "pass settings in the saga's input")},
}

var (
	denyHTTP = deny("HTTP", "return an effect step that makes the request")
	denyVars = deny("vars", "keep data in the saga's state")
)

func deny(what, remedy string) Function {
	return func(*Env, []uint64) error { return fmt.Errorf("a saga is denied Extism's %s; %s", what, remedy) }
}

func action(params string, run func(*kernel, []uint64)) definition {
	return definition{params, "", func(e *Env, stack []uint64) error {
		run(&e.kernel, stack)
		return nil
	}}
}

func query(params string, run func(*kernel, uint64) uint64) definition {
	return definition{params, "I", func(e *Env, stack []uint64) error {
		stack[0] = run(&e.kernel, stack[0])
		return nil
	}}
}

func load(size uint64, fromInput bool) Function {
	return func(e *Env, stack []uint64) error {
		if fromInput {
			stack[0] += e.kernel.input.offset
		}
		data, err := e.kernel.view(stack[0], size)
		var word [8]byte
		copy(word[:], data)
		stack[0] = le.Uint64(word[:])
		return err
	}
}

func store(size uint64) Function {
	return func(e *Env, stack []uint64) error {
		data, err := e.kernel.view(stack[0], size)
		var word [8]byte
		le.PutUint64(word[:], stack[1])
		copy(data, word[:])
		return err
	}
}

func logLine(e *Env, stack []uint64) error {
	text := e.kernel.text(stack[0])
	if err := e.burn(uint64(len(text)) / bytesPerFuel); err != nil {
		return err
	}
	e.Log.write(text)
	e.Log.write([]byte{'\n'})
	e.kernel.free(stack[0])
	return nil
}
