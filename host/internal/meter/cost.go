package meter

import "github.com/wasaga-runtime/wasaga/host/internal/wasm"

// Prices in fuel, roughly in proportion to time. Those by length are powers of
// two, given as shifts.
const (
	branchCost       = 3
	callCost         = 8
	divideCost       = 8
	bulkCost         = 16
	growCost         = 100  // It leaves native code.
	refFuncCost      = 4000 // wazero keeps an allocation for each one until the instance is dropped.
	localsPerFuel    = 16   // They are zeroed on entry.
	localsPerFrame   = 512  // A frame with more counts as several, which bounds the native stack.
	byteCostShift    = -3   // One for eight bytes.
	elementCostShift = 0
	pageCostShift    = 13 // As for filling it.
)

func cost(op wasm.Op) int64 {
	switch op {
	case wasm.Block, wasm.Loop: // Entering is no work, and each has an end that is paid for.
		return 0
	case wasm.Br, wasm.BrIf, wasm.BrTable:
		return branchCost
	case wasm.Call, wasm.CallIndirect:
		return callCost
	case 0x6d, 0x6e, 0x6f, 0x70, 0x7f, 0x80, 0x81, 0x82, // Integer div and rem.
		0x91, 0x95, 0x9f, 0xa3, 0xfde3, 0xfde7, 0xfdef, 0xfdf3: // Float sqrt and div.
		return divideCost
	case wasm.MemoryInit, wasm.MemoryCopy, wasm.MemoryFill, wasm.TableInit, wasm.TableCopy, wasm.TableFill:
		return bulkCost
	case wasm.MemoryGrow, wasm.TableGrow:
		return growCost
	case wasm.RefFunc:
		return refFuncCost
	}
	return 1
}
