// Command guest is a Go module written to the bare ABI. Its input's "do" picks what it does.
package main

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	mathrand "math/rand/v2"
	"os"
	"slices"
	"time"
	"unsafe"
)

var (
	input, output []byte
	calls         int
	hoard         [][]byte
)

func main() {}

func reply(value any) uint64 {
	output, _ = json.Marshal(value)
	return uint64(uintptr(unsafe.Pointer(&output[0])))<<32 | uint64(len(output))
}

//go:wasmexport saga_alloc
func alloc(size uint32) unsafe.Pointer {
	input = make([]byte, size, size+1)
	return unsafe.Pointer(unsafe.SliceData(input))
}

//go:wasmexport saga_describe
func describe() uint64 {
	input = []byte(`{"do":"echo","state":{"a":[1]}}`)
	onEvent(0, 0) // Fills the caches of encoding/json.
	return reply(map[string]any{"abi": 1, "name": "guest"})
}

//go:wasmexport saga_on_event
func onEvent(_, _ uint32) uint64 {
	var request struct {
		Do    string
		N     int
		State any
	}
	if err := json.Unmarshal(input, &request); err != nil {
		panic(err)
	}
	calls++
	switch request.Do {
	case "world":
		return reply(world())
	case "panic":
		fmt.Println("before")
		explode(request.N)
	case "grow":
		for range request.N {
			hoard = append(hoard, slices.Repeat([]byte{1}, 1<<20))
		}
		return reply(len(hoard))
	case "sha256":
		return reply(sha256.Sum256(make([]byte, request.N)))
	case "sort":
		numbers := mathrand.New(mathrand.NewPCG(1, 2)).Perm(request.N)
		slices.Sort(numbers)
		return reply(numbers[request.N/2])
	case "float":
		return reply(mandelbrot(request.N))
	case "json":
		for range request.N {
			text, _ := json.Marshal(request.State)
			_ = json.Unmarshal(text, new(any))
		}
	}
	return reply(request.State)
}

//go:noinline
func explode(n int) { panic(fmt.Sprintf("order %d has no items", n)) }

func world() map[string]any {
	var order []int
	for key := range map[int]bool{1: true, 2: true, 3: true, 4: true, 5: true, 6: true, 7: true, 8: true, 9: true} {
		order = append(order, key)
	}
	_, err := os.ReadFile("main.go")
	start := time.Now()
	time.Sleep(time.Hour)
	return map[string]any{
		"calls": calls, "now": start.UTC(), "slept": time.Since(start) >= time.Hour, "random": rand.Text(), "order": order,
		"runtime": mathrand.Uint32(), "environment": len(os.Environ()) + len(os.Args), "file": err == nil,
	}
}

func mandelbrot(size int) (inside int) {
	for i := range size * size {
		cx, cy := 3*float64(i%size)/float64(size)-2, 2*float64(i/size)/float64(size)-1
		x, y, n := 0.0, 0.0, 0
		for ; n < 50 && x*x+y*y < 4; n++ {
			x, y = x*x-y*y+cx, 2*x*y+cy
		}
		inside += n / 50
	}
	return inside
}
