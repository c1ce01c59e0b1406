package standin

import (
	"encoding/binary"
	"fmt"
	"math"
)

const wasiModule = "wasi_snapshot_preview1"

type errno uint64

const (
	success      errno = 0
	badFile      errno = 8
	badAddress   errno = 21
	invalid      errno = 28
	notSupported errno = 52
	notSeekable  errno = 70
)

const (
	stdin, stdout, stderr = 0, 1, 2
	realtimeClock         = 0
	clocks                = 4
	// tick is what a reading adds to the monotonic clock. Go's runtime aborts if
	// that clock reads zero, and spins while it stands still.
	tick = 1000
	// sleepMax keeps the monotonic clock from wrapping: about 146 years.
	sleepMax = 1 << 62
)

var le = binary.LittleEndian

var wasi = func() map[string]definition {
	table := map[string]definition{
		"proc_exit": {"i", "", func(_ *Env, stack []uint64) error { return fmt.Errorf("exit with status %d", stack[0]) }},
	}
	define := func(name, params string, run func(*Env, []uint64) errno) {
		table[name] = definition{params, "i", func(e *Env, stack []uint64) error {
			stack[0] = uint64(run(e, stack))
			return e.burn(0) // A function that could not pay has done nothing.
		}}
	}
	define("args_sizes_get", "ii", noStrings)
	define("environ_sizes_get", "ii", noStrings)
	define("clock_res_get", "ii", clockResolution)
	define("clock_time_get", "iIi", clockTime)
	define("random_get", "ii", randomGet)
	define("poll_oneoff", "iiii", poll)
	define("fd_write", "iiii", write)
	define("fd_read", "iiii", read)
	define("fd_fdstat_get", "ii", fileStatus)
	define("fd_fdstat_set_flags", "ii", onStandardFiles(success))
	define("fd_close", "i", onStandardFiles(success))
	define("fd_seek", "iIii", onStandardFiles(notSeekable))
	for result, functions := range map[errno]map[string]string{
		success:      {"args_get": "ii", "environ_get": "ii", "sched_yield": ""},
		notSupported: {"proc_raise": "i"},
		badFile: {
			"fd_advise": "iIIi", "fd_allocate": "iII", "fd_datasync": "i", "fd_fdstat_set_rights": "iII",
			"fd_filestat_get": "ii", "fd_filestat_set_size": "iI", "fd_filestat_set_times": "iIIi", "fd_pread": "iiiIi",
			"fd_prestat_get": "ii", "fd_prestat_dir_name": "iii", "fd_pwrite": "iiiIi", "fd_readdir": "iiiIi",
			"fd_renumber": "ii", "fd_sync": "i", "fd_tell": "ii", "path_create_directory": "iii",
			"path_filestat_get": "iiiii", "path_filestat_set_times": "iiiiIIi", "path_link": "iiiiiii",
			"path_open": "iiiiiIIii", "path_readlink": "iiiiii", "path_remove_directory": "iii", "path_rename": "iiiiii",
			"path_symlink": "iiiii", "path_unlink_file": "iii",
			"sock_accept": "iii", "sock_recv": "iiiiii", "sock_send": "iiiii", "sock_shutdown": "ii",
		},
	} {
		for name, params := range functions {
			define(name, params, func(*Env, []uint64) errno { return result })
		}
	}
	return table
}()

func (e *Env) view(at, size uint64) ([]byte, bool) {
	memory := e.Guest.Memory()
	if at+size > uint64(len(memory)) {
		return nil, false
	}
	return memory[at : at+size], true
}

// put stores the low bytes of value.
func (e *Env) put(at, size, value uint64) errno {
	target, ok := e.view(at, size)
	if !ok {
		return badAddress
	}
	var bytes [8]byte
	le.PutUint64(bytes[:], value)
	copy(target, bytes[:])
	return success
}

func onStandardFiles(result errno) func(*Env, []uint64) errno {
	return func(_ *Env, args []uint64) errno {
		if args[0] > stderr {
			return badFile
		}
		return result
	}
}

func noStrings(e *Env, args []uint64) errno { return max(e.put(args[0], 4, 0), e.put(args[1], 4, 0)) }

func clockResolution(e *Env, args []uint64) errno {
	if args[0] >= clocks {
		return invalid
	}
	return e.put(args[1], 8, tick)
}

func (e *Env) clock(id uint64) uint64 {
	if id == realtimeClock {
		e.parseInput()
		return e.now
	}
	e.Elapsed += tick
	return e.Elapsed
}

func clockTime(e *Env, args []uint64) errno {
	if args[0] >= clocks {
		return invalid
	}
	return e.put(args[2], 8, e.clock(args[0]))
}

func randomGet(e *Env, args []uint64) errno {
	target, ok := e.view(args[0], args[1])
	if !ok || e.burn(args[1]) != nil {
		return badAddress
	}
	e.fillRandom(target)
	return success
}

func read(e *Env, args []uint64) errno {
	if args[0] != stdin {
		return badFile
	}
	return e.put(args[3], 4, 0)
}

func write(e *Env, args []uint64) errno {
	const vectorBytes = 8
	if args[0] != stdout && args[0] != stderr {
		return badFile
	}
	vectors, ok := e.view(args[1], args[2]*vectorBytes)
	if !ok {
		return badAddress
	}
	var written uint64
	for ; len(vectors) > 0; vectors = vectors[vectorBytes:] {
		data, ok := e.view(uint64(le.Uint32(vectors)), uint64(le.Uint32(vectors[4:])))
		if !ok || e.burn(callCost+uint64(len(data))/bytesPerFuel) != nil {
			return badAddress
		}
		e.Log.write(data)
		written += uint64(len(data))
	}
	return e.put(args[3], 4, written)
}

func fileStatus(e *Env, args []uint64) errno {
	// A character device that can't seek counts as a terminal, so libc flushes each line.
	const characterDevice, mayRead, mayWrite = 2, 1 << 1, 1 << 6
	if args[0] > stderr {
		return badFile
	}
	return max(e.put(args[1], 8, characterDevice), e.put(args[1]+8, 8, mayRead|mayWrite), e.put(args[1]+16, 8, 0))
}

// poll reports every event at once. A sleep takes no time, and moves the monotonic clock.
func poll(e *Env, args []uint64) errno {
	const subscriptionBytes, eventBytes, clockEvent, absolute = 48, 32, 0, 1
	count := args[2]
	if count == 0 {
		return invalid
	}
	subscriptions, readable := e.view(args[0], count*subscriptionBytes)
	events, writable := e.view(args[1], count*eventBytes)
	if !readable || !writable || e.burn(count*callCost) != nil {
		return badAddress
	}
	sleep := uint64(math.MaxUint64)
	for i := range count {
		subscription, event := subscriptions[i*subscriptionBytes:], events[i*eventBytes:][:eventBytes]
		userData, kind, result, wait := le.Uint64(subscription), subscription[8], badFile, uint64(0)
		if kind == clockEvent {
			result, wait = success, le.Uint64(subscription[24:])
			if subscription[40]&absolute != 0 {
				wait -= min(wait, e.clock(uint64(le.Uint32(subscription[16:]))))
			}
		}
		sleep = min(sleep, wait)
		clear(event)
		le.PutUint64(event, userData)
		le.PutUint16(event[8:], uint16(result))
		event[10] = kind
	}
	e.Elapsed += min(sleep, sleepMax-min(e.Elapsed, sleepMax))
	return e.put(args[3], 4, count)
}
