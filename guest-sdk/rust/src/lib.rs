//! Write Wasaga sagas in Rust.
//!
//! Implement [`AsyncSaga`] for straight-line code or [`Saga`] for a state
//! machine, and name the type in [`export!`]. In both, returning an [`Error`]
//! rolls the saga back, and a panic suspends it for an operator.
//!
//! ```
//! use wasaga::{AsyncSaga, Description, Flow, Result, Step};
//!
//! struct Order;
//!
//! impl AsyncSaga for Order {
//!     type Input = String;
//!     type Output = String;
//!
//!     fn describe() -> Description {
//!         Description::new("order")
//!     }
//!
//!     async fn run(flow: &Flow, sku: String) -> Result<String> {
//!         let reserve = Step::effect("reserve", "inventory.reserve", &sku);
//!         let release = |_: Option<String>| Step::effect("release", "inventory.release", &sku);
//!         let hold = flow.mutating(reserve, release).await;
//!         Ok(flow.pivot(Step::effect("ship", "shipping.ship", &hold)).await)
//!     }
//! }
//!
//! wasaga::export!(async Order);
//! ```

#![warn(missing_docs)]

#[cfg(all(feature = "allocator", target_arch = "wasm32"))]
mod allocator;
mod context;
mod describe;
mod error;
#[doc(hidden)]
pub mod exports;
mod flow;
mod input;
mod machine;
mod random;
mod route;
#[cfg(not(target_arch = "wasm32"))]
pub mod testing;
mod time;
mod work;

pub use context::Context;
pub use describe::{Description, Trigger};
pub use error::{Error, Failure, Result};
pub use flow::{AsyncSaga, Either, Flow, Replay, StepCall, join, join_all, race};
pub use input::{DoneStep, Event, Instance, Payload};
pub use machine::Saga;
pub use random::Random;
pub use serde_json::value::RawValue;
pub use serde_json::{Value, json};
pub use work::{Retry, Step};
