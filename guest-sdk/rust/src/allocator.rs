//! An allocator for instances that live for one call.
//!
//! It starts in the spare end of the module's last page, so a usual call never
//! grows memory. Blocks are powers of two, and freed ones are reused, so that a
//! loop which allocates does not use memory up.

use std::alloc::{GlobalAlloc, Layout};
use std::arch::wasm32::{memory_grow, memory_size};
use std::cell::Cell;
use std::ptr::{copy_nonoverlapping, null_mut, with_exposed_provenance_mut};

const PAGE_BYTES: usize = 64 << 10;
/// Room for the link of a free list.
const BLOCK_BYTES_MIN: usize = 8;
/// A block is aligned to its size up to this. One that needs more is not taken from a list.
const USUAL_ALIGN_MAX: usize = 16;

unsafe extern "C" {
    static __heap_base: u8;
}

struct Heap {
    /// The first byte never handed out; 0 before the first allocation.
    top: Cell<usize>,
    end: Cell<usize>,
    /// The first free block of each size, by its logarithm.
    free: [Cell<*mut u8>; usize::BITS as usize],
}

// SAFETY: the sandbox has one thread.
unsafe impl Sync for Heap {}

#[global_allocator]
static HEAP: Heap = Heap {
    top: Cell::new(0),
    end: Cell::new(0),
    free: [const { Cell::new(null_mut()) }; usize::BITS as usize],
};

fn block_size(size: usize, align: usize) -> usize {
    size.max(align).max(BLOCK_BYTES_MIN).next_power_of_two()
}

impl Heap {
    fn list(&self, size: usize) -> &Cell<*mut u8> {
        &self.free[size.trailing_zeros() as usize]
    }

    fn carve(&self, size: usize, align: usize) -> Option<*mut u8> {
        if self.top.get() == 0 {
            self.top.set((&raw const __heap_base).expose_provenance());
            self.end.set(memory_size(0) * PAGE_BYTES);
        }
        let start = self.top.get().checked_add(align - 1)? & !(align - 1);
        let top = start.checked_add(size)?;
        if top > self.end.get() {
            let pages = (top - self.end.get()).div_ceil(PAGE_BYTES);
            if memory_grow(0, pages) == usize::MAX {
                return None;
            }
            self.end.set(self.end.get() + pages * PAGE_BYTES);
        }
        self.top.set(top);
        Some(with_exposed_provenance_mut(start))
    }
}

// SAFETY: a block is either new memory or was freed with a layout of the same block size.
unsafe impl GlobalAlloc for Heap {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let size = block_size(layout.size(), layout.align());
        let block = self.list(size).get();
        if block.is_null() || layout.align() > USUAL_ALIGN_MAX {
            let align = size.min(USUAL_ALIGN_MAX).max(layout.align());
            return self.carve(size, align).unwrap_or(null_mut());
        }
        // SAFETY: dealloc left the link there.
        self.list(size)
            .set(unsafe { block.cast::<*mut u8>().read() });
        block
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        let next = self
            .list(block_size(layout.size(), layout.align()))
            .replace(block);
        // SAFETY: every block has the size and alignment for a pointer.
        unsafe { block.cast::<*mut u8>().write(next) };
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, new_size: usize) -> *mut u8 {
        if block_size(new_size, layout.align()) == block_size(layout.size(), layout.align()) {
            return block;
        }
        // SAFETY: the caller vouches for the block and for the new layout.
        unsafe {
            let moved = self.alloc(Layout::from_size_align_unchecked(new_size, layout.align()));
            if !moved.is_null() {
                copy_nonoverlapping(block, moved, layout.size().min(new_size));
                self.dealloc(block, layout);
            }
            moved
        }
    }
}
