//! The straight-line style. Each call runs the function again from its first
//! line, and feeds it the journal of earlier inputs.

mod combine;
mod journal;
mod replay;
mod scheduler;
mod waits;

use std::cell::RefCell;
use std::time::{Duration, SystemTime};

use serde::Serialize;
use serde::de::DeserializeOwned;

pub use self::combine::{Either, join, join_all, race};
pub use self::replay::Replay;
use self::scheduler::Scheduler;
pub use self::waits::StepCall;
use crate::time::parse_now;
use crate::work::{WorkItem, encode};
use crate::{Description, Instance, Random, Result, Step, Trigger};

/// A saga as one `async` function.
///
/// The function must do the same thing whenever it gets the same answers: await
/// only what [`Flow`] gives, and don't iterate over a `HashMap`. One that strays
/// from its journal is suspended before it can send anything.
pub trait AsyncSaga {
    /// The saga's input. One of another shape fails the saga.
    type Input: DeserializeOwned;
    /// What the saga completes with.
    type Output: Serialize;

    /// Names the saga.
    fn describe() -> Description;

    /// The saga. An error rolls it back.
    fn run(flow: &Flow, input: Self::Input) -> impl Future<Output = Result<Self::Output>>;
}

/// A straight-line saga's way to the world. Its futures do nothing until awaited.
///
/// A step's name that is used again gets a suffix: `poll`, `poll#2`, `poll#3`.
pub struct Flow {
    instance: Instance,
    subject: Option<String>,
    random: Random,
    scheduler: RefCell<Scheduler>,
}

impl Flow {
    /// The instance that is running.
    pub fn instance(&self) -> &Instance {
        &self.instance
    }

    /// Where the event that started it was published, without the tenant's prefix.
    /// `None` for a start over HTTP.
    pub fn subject(&self) -> Option<&str> {
        self.subject.as_deref()
    }

    /// The time of the input that brought the saga to this line.
    pub fn now(&self) -> SystemTime {
        parse_now(&self.scheduler.borrow().now)
    }

    /// The same time as RFC 3339 text, in UTC.
    pub fn now_rfc3339(&self) -> String {
        self.scheduler.borrow().now.clone()
    }

    /// Random values and ids.
    pub fn random(&self) -> &Random {
        &self.random
    }

    /// Runs a step that changes nothing.
    pub fn read_only<T: DeserializeOwned>(&self, step: Step) -> StepCall<'_, T> {
        StepCall::new(self, step.read_only(), None)
    }

    /// Runs a step that a rollback undoes with the steps that `undo` returns.
    /// `undo` gets the step's output, or `None` if nobody knows whether it happened.
    pub fn mutating<'a, T: DeserializeOwned, Undo: IntoIterator<Item = Step>>(
        &'a self,
        mut step: Step,
        undo: impl FnOnce(Option<T>) -> Undo + 'a,
    ) -> StepCall<'a, T> {
        step.mode = None;
        StepCall::new(
            self,
            step,
            Some(Box::new(|output| undo(output).into_iter().collect())),
        )
    }

    /// Runs the point of no return: once it succeeds, nothing is undone.
    pub fn pivot<T: DeserializeOwned>(&self, step: Step) -> StepCall<'_, T> {
        StepCall::new(self, step.pivot(), None)
    }

    /// Waits on a durable timer. Dropping the future cancels the timer.
    pub async fn sleep(&self, duration: Duration) {
        waits::sleep(self, duration).await;
    }

    /// Takes the oldest event of this name, waiting if none has come yet. It is
    /// an error if the event's data has another shape.
    pub async fn event<T: DeserializeOwned>(&self, name: &str) -> Result<T> {
        waits::event(self, |scheduler| scheduler.take_named(name)).await
    }

    /// Like [`event`](Self::event), for one that has the trigger's type and subject, and
    /// names the instance at its correlation. One sent over HTTP needs only the type.
    /// Add the trigger to the description too, or no stream's event comes by it.
    pub async fn event_on<T: DeserializeOwned>(&self, trigger: &Trigger) -> Result<T> {
        waits::event(self, |scheduler| scheduler.take_matching(trigger)).await
    }

    /// Like [`event`](Self::event), but gives `None` after `timeout`.
    pub async fn event_within<T: DeserializeOwned>(
        &self,
        name: &str,
        timeout: Duration,
    ) -> Result<Option<T>> {
        match race(self.event(name), self.sleep(timeout)).await {
            Either::Left(event) => event.map(Some),
            Either::Right(()) => Ok(None),
        }
    }

    /// Publishes an event. It has no result and is never undone.
    pub fn publish(&self, name: impl Into<String>, payload: impl Serialize) {
        let item = WorkItem::Publish {
            name: name.into(),
            payload: encode(payload),
        };
        self.scheduler.borrow_mut().work.push(item);
    }
}
