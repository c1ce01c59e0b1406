package workers

import (
	"flag"
	"runtime"
	"strconv"
	"testing"
)

// testsAtOnce is above a small machine's cores, because most tests here wait for a clock or a disk.
const testsAtOnce = 6

func TestMain(m *testing.M) {
	if err := flag.Set("test.parallel", strconv.Itoa(max(testsAtOnce, runtime.GOMAXPROCS(0)))); err != nil { // A -parallel is parsed later, and wins.
		panic(err)
	}
	m.Run()
}
