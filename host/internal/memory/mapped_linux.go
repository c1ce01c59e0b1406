package memory

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"runtime"
	"slices"
	"sync"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// keptBytesMax is the most private memory that an instance keeps between calls.
	keptBytesMax = 8 << 20
	// forgetAfterBytes is how much is copied back before the private pages are
	// dropped, so that one large call does not slow all that follow.
	forgetAfterBytes = 128 << 20
)

// The flags of an entry in the pagemap.
const (
	pagePresent = 1 << 63
	pageSwapped = 1 << 62
	pageOfFile  = 1 << 61
)

var pageBytes = os.Getpagesize()

// imageFile is an image in a file that lives in memory.
type imageFile struct {
	*os.File
	view    []byte
	pagemap *os.File
}

func (f *imageFile) close() {
	_ = unix.Munmap(f.view) // It fails only on a range that is not mapped.
	_ = f.Close()
}

func newMappedImage(data []byte) *Image {
	if pagemap := workingPagemap(); pagemap != nil {
		return writeImage(data, pagemap)
	}
	return nil
}

// writeImage returns nil if the system refuses; the caller then copies.
func writeImage(data []byte, pagemap *os.File) *Image {
	fd, err := unix.MemfdCreate("wasaga-snapshot", unix.MFD_CLOEXEC)
	if err != nil {
		return nil
	}
	file := &imageFile{File: os.NewFile(uintptr(fd), "snapshot"), pagemap: pagemap}
	err = file.Truncate(int64(len(data)))
	zeros := make([]byte, 64<<10)
	for at := 0; at < len(data) && err == nil; at += len(zeros) {
		// Zeros are left as holes, which take no room.
		if chunk := data[at:min(at+len(zeros), len(data))]; !bytes.Equal(chunk, zeros) {
			_, err = file.WriteAt(chunk, int64(at))
		}
	}
	if err == nil {
		file.view, err = unix.Mmap(fd, 0, len(data), unix.PROT_READ, unix.MAP_SHARED)
	}
	if err != nil {
		_ = file.Close()
		return nil
	}
	return &Image{data: file.view, file: file}
}

// workingPagemap opens the pagemap and tries the whole mechanism, since
// emulated kernels may offer the calls without the behaviour.
var workingPagemap = sync.OnceValue(func() *os.File {
	pagemap, err := os.Open("/proc/self/pagemap")
	if err != nil {
		return nil
	}
	if !tracksWrites(pagemap) {
		_ = pagemap.Close()
		return nil
	}
	return pagemap
})

func tracksWrites(pagemap *os.File) bool {
	image := writeImage(bytes.Repeat([]byte{1}, 2*pageBytes), pagemap)
	if image == nil {
		return false
	}
	defer image.Close()
	m := newMapped(image, 4*pageBytes)
	if m == nil {
		return false
	}
	defer m.Free()
	_, err := m.Load()
	want := slices.Concat(image.data, make([]byte, 2*pageBytes))
	for page := 0; page < 4 && err == nil; page++ {
		m.Watch()
		m.Reallocate(uint64(len(want)))[page*pageBytes] = 2
		if _, err = m.Restore(); !bytes.Equal(m.Reallocate(uint64(len(want))), want) {
			return false
		}
	}
	return err == nil
}

// mapped is a private mapping of the image, followed by zeros. A write makes a
// page private, and only private pages are copied back. They stay private, so
// the usual call takes no page fault, and when its thread took none the list of
// private pages is known to be unchanged without asking the kernel.
type mapped struct {
	image   *Image
	region  []byte
	reach   int    // The largest size since the pages were last dropped.
	private []span // Valid if scanned.
	scanned bool
	faults  int64 // The thread's count at Watch.
	copied  int   // Bytes restored since the pages were last dropped.
	entries []uint64
}

type span struct{ from, to int }

func newMapped(image *Image, maxBytes int) Linear {
	region, err := unix.Mmap(-1, 0, maxBytes, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANONYMOUS|unix.MAP_NORESERVE)
	if err != nil {
		return nil
	}
	m := &mapped{image: image, region: region}
	if m.refuseHugePages() != nil {
		m.Free()
		return nil
	}
	return m
}

// refuseHugePages keeps the kernel from making pages writable without a fault.
func (m *mapped) refuseHugePages() error {
	if err := unix.Madvise(m.region, unix.MADV_NOHUGEPAGE); !errors.Is(err, unix.EINVAL) { // That kernel has none.
		return err
	}
	return nil
}

func (m *mapped) Reallocate(size uint64) []byte {
	m.reach = max(m.reach, int(size))
	return m.region[:size:size]
}

func (m *mapped) Load() ([]byte, error) {
	_, err := unix.MmapPtr(int(m.image.file.Fd()), 0, unsafe.Pointer(&m.region[0]), uintptr(len(m.image.data)),
		unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_FIXED|unix.MAP_NORESERVE)
	if err == nil {
		err = m.refuseHugePages()
	}
	if err != nil {
		return nil, fmt.Errorf("map the snapshot: %w", err)
	}
	return m.dropPages()
}

func (m *mapped) dropPages() ([]byte, error) {
	if err := unix.Madvise(m.region, unix.MADV_DONTNEED); err != nil {
		return nil, fmt.Errorf("drop written pages: %w", err)
	}
	m.reach, m.copied, m.scanned = 0, 0, false
	return m.Reallocate(uint64(len(m.image.data))), nil
}

func (m *mapped) Watch() {
	runtime.LockOSThread()
	m.faults = threadFaults()
}

// threadFaults counts this thread's page faults, or returns -1.
func threadFaults() int64 {
	var usage unix.Rusage
	if unix.Getrusage(unix.RUSAGE_THREAD, &usage) != nil {
		return -1
	}
	return int64(usage.Minflt + usage.Majflt) //nolint:unconvert // They are narrower on 32-bit systems.
}

func (m *mapped) Restore() ([]byte, error) {
	faults := threadFaults()
	runtime.UnlockOSThread()
	if (faults != m.faults || faults < 0 || !m.scanned) && m.scan() != nil {
		return m.dropPages()
	}
	total := 0
	for _, s := range m.private {
		total += s.to - s.from
	}
	if m.copied += total; total > keptBytesMax || m.copied > forgetAfterBytes {
		return m.dropPages()
	}
	image := m.image.data
	for _, s := range m.private {
		pages := m.region[s.from:s.to]
		clear(pages[copy(pages, image[min(s.from, len(image)):]):])
	}
	return m.region[:len(image):len(image)], nil
}

// scan lists the private pages.
func (m *mapped) scan() error {
	const entryBytes = 8
	m.entries = slices.Grow(m.entries[:0], m.reach/pageBytes)[:m.reach/pageBytes]
	first := uintptr(unsafe.Pointer(&m.region[0])) / uintptr(pageBytes)
	raw := unsafe.Slice((*byte)(unsafe.Pointer(&m.entries[0])), len(m.entries)*entryBytes)
	if _, err := m.image.file.pagemap.ReadAt(raw, int64(first)*entryBytes); err != nil {
		return err
	}
	m.private, m.scanned = m.private[:0], true
	for page, entry := range m.entries {
		if entry&(pagePresent|pageSwapped) == 0 || entry&pageOfFile != 0 {
			continue
		}
		if last := len(m.private) - 1; last >= 0 && m.private[last].to == page*pageBytes {
			m.private[last].to += pageBytes
		} else {
			m.private = append(m.private, span{page * pageBytes, (page + 1) * pageBytes})
		}
	}
	return nil
}

func (m *mapped) Free() {
	_ = unix.Munmap(m.region) // It fails only if that was done already.
	m.region = nil
}
