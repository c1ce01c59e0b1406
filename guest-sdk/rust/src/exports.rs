//! What [`export!`](crate::export) expands to. Not for direct use.
//!
//! The host restores memory before each call, so buffers are never freed.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::{Saga, machine};

/// Exports a [`Saga`] as `export!(Order)`, or an [`AsyncSaga`](crate::AsyncSaga)
/// as `export!(async Order)`. A module has one saga.
#[macro_export]
macro_rules! export {
    (async $saga:ty) => {
        $crate::export!($crate::Replay<$saga>);
    };
    ($saga:ty) => {
        $crate::export!(@functions $saga: saga_on_event saga_compensate saga_migrate);
    };
    (@functions $saga:ty: $($name:ident)*) => {
        // On other targets the functions only keep the saga from counting as dead code.
        #[allow(dead_code)]
        const _: () = {
            #[cfg_attr(target_arch = "wasm32", unsafe(no_mangle))]
            extern "C" fn saga_alloc(len: usize) -> *mut u8 {
                $crate::exports::saga_alloc(len)
            }

            #[cfg_attr(target_arch = "wasm32", unsafe(no_mangle))]
            extern "C" fn saga_describe() -> u64 {
                $crate::exports::saga_describe::<$saga>()
            }

            #[cfg_attr(target_arch = "wasm32", unsafe(no_mangle))]
            extern "C" fn saga_error() -> u64 {
                $crate::exports::saga_error()
            }

            $(
                #[cfg_attr(target_arch = "wasm32", unsafe(no_mangle))]
                unsafe extern "C" fn $name(input: *const u8, len: usize) -> u64 {
                    // SAFETY: the host passes the buffer that it got from saga_alloc, filled.
                    let input = unsafe { ::core::slice::from_raw_parts(input, len) };
                    $crate::exports::$name::<$saga>(input)
                }
            )*
        };
    };
}

static PANIC_TEXT: AtomicU64 = AtomicU64::new(0);

pub fn saga_alloc(len: usize) -> *mut u8 {
    Box::leak(Box::<[u8]>::new_uninit_slice(len))
        .as_mut_ptr()
        .cast()
}

pub fn saga_error() -> u64 {
    PANIC_TEXT.load(Relaxed)
}

/// Also sets the panic hook, which the host's snapshot keeps for every later call.
pub fn saga_describe<S: Saga>() -> u64 {
    std::panic::set_hook(Box::new(|info| {
        let cause = info.payload();
        let formatted = cause.downcast_ref::<String>().map(String::as_str);
        let message = formatted
            .or(cause.downcast_ref::<&str>().copied())
            .unwrap_or("no message");
        let place = info
            .location()
            .map(|place| format!("\n  at {place}"))
            .unwrap_or_default();
        PANIC_TEXT.store(
            hand_over(format!("panic: {message}{place}").into_bytes()),
            Relaxed,
        );
    }));
    hand_over(serde_json::to_vec(&S::describe()).expect("a description is plain JSON"))
}

pub fn saga_on_event<S: Saga>(input: &[u8]) -> u64 {
    hand_over(machine::on_event::<S>(text(input)))
}

pub fn saga_compensate<S: Saga>(input: &[u8]) -> u64 {
    hand_over(machine::compensate::<S>(text(input)))
}

pub fn saga_migrate<S: Saga>(input: &[u8]) -> u64 {
    hand_over(machine::migrate::<S>(text(input)))
}

fn text(input: &[u8]) -> &str {
    std::str::from_utf8(input).expect("the input is not UTF-8")
}

fn hand_over(bytes: Vec<u8>) -> u64 {
    let bytes = bytes.leak();
    ((bytes.as_ptr() as u64) << 32) | bytes.len() as u64
}
