//! The futures of steps, timers and events.

use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde_json::value::RawValue;

use super::Flow;
use super::scheduler::{Message, Scheduler};
use crate::time::Span;
use crate::work::WorkItem;
use crate::{Error, Failure, Result, Step};

type Undo<'a, T> = Box<dyn FnOnce(Option<T>) -> Vec<Step> + 'a>;

/// A step that starts when it is first awaited, and gives its output.
///
/// If the step fails or times out, the saga rolls back and the `await` never
/// returns; see [`catch`](Self::catch). An output that is no `T` suspends the
/// saga. Dropping the future does not stop a step that has started.
#[must_use = "a step does nothing until it is awaited"]
pub struct StepCall<'a, T> {
    flow: &'a Flow,
    unsent: Option<Step>,
    undo: Option<Undo<'a, T>>,
    name: String,
}

impl<'a, T: DeserializeOwned> StepCall<'a, T> {
    pub(super) fn new(flow: &'a Flow, step: Step, undo: Option<Undo<'a, T>>) -> Self {
        assert!(
            !step.catch,
            "step {} has Step::catch, which is for state machines; write flow.read_only(step).catch()",
            step.name
        );
        Self {
            flow,
            unsent: Some(step),
            undo,
            name: String::new(),
        }
    }

    /// Gives the step's failure or timeout in place of rolling back.
    pub async fn catch(mut self) -> Result<T, Failure> {
        self.unsent
            .as_mut()
            .expect("catch came after the step had started")
            .catch = true;
        poll_fn(|task| self.poll_outcome(task)).await
    }

    fn send(&mut self, mut step: Step) {
        let mut scheduler = self.flow.scheduler.borrow_mut();
        self.name = scheduler.unique_name(&step.name);
        step.name = self.name.clone().into();
        scheduler.work.push(WorkItem::Step(step));

        // The undo runs here, while what it borrows is alive, so that it need not own anything.
        let Some(mut undoing) = scheduler.undoing.take_if(|wanted| wanted.step == self.name) else {
            return;
        };
        drop(scheduler);
        let output = undoing.output.take().map(|output| self.decode(&output));
        undoing.found = Some(
            self.undo
                .take()
                .map(|undo| undo(output))
                .unwrap_or_default(),
        );
        self.flow.scheduler.borrow_mut().undoing = Some(undoing);
    }

    fn poll_outcome(&mut self, task: &Context<'_>) -> Poll<Result<T, Failure>> {
        if let Some(step) = self.unsent.take() {
            self.send(step);
        }
        let mut scheduler = self.flow.scheduler.borrow_mut();
        let outcome = scheduler.results.remove(&self.name);
        scheduler
            .wait(outcome, task)
            .map_ok(|output| self.decode(&output))
    }

    fn decode(&self, output: &RawValue) -> T {
        serde_json::from_str(output.get()).unwrap_or_else(|err| {
            panic!(
                "the output of step {} has the wrong shape: {err}; correct its type and migrate",
                self.name
            )
        })
    }
}

impl<T: DeserializeOwned> Future for StepCall<'_, T> {
    type Output = T;

    fn poll(mut self: Pin<&mut Self>, task: &mut Context<'_>) -> Poll<T> {
        self.poll_outcome(task).map(|outcome| {
            outcome.unwrap_or_else(|failure| {
                panic!("an earlier version caught that {failure}; this one must catch it too")
            })
        })
    }
}

struct Timer<'a> {
    flow: &'a Flow,
    name: String,
}

impl Drop for Timer<'_> {
    fn drop(&mut self) {
        let mut scheduler = self.flow.scheduler.borrow_mut();
        if scheduler.timers.remove(&self.name) == Some(false) {
            scheduler.work.push(WorkItem::CancelTimer {
                name: std::mem::take(&mut self.name),
            });
        }
    }
}

pub(super) async fn sleep(flow: &Flow, duration: Duration) {
    let timer = {
        let mut scheduler = flow.scheduler.borrow_mut();
        let name = scheduler.unique_name("sleep");
        scheduler.timers.insert(name.clone(), false);
        scheduler.work.push(WorkItem::Timer {
            name: name.clone(),
            after: Span(duration),
        });
        Timer { flow, name }
    };
    poll_fn(|task| {
        let mut scheduler = flow.scheduler.borrow_mut();
        let fired = scheduler.timers[&timer.name].then_some(());
        scheduler.wait(fired, task)
    })
    .await;
}

pub(super) async fn event<T: DeserializeOwned>(
    flow: &Flow,
    take: impl Fn(&mut Scheduler) -> Option<Message>,
) -> Result<T> {
    let Message { name, payload, .. } = poll_fn(|task| {
        let mut scheduler = flow.scheduler.borrow_mut();
        let oldest = take(&mut scheduler);
        scheduler.wait(oldest, task)
    })
    .await;
    serde_json::from_str(payload.get())
        .map_err(|err| Error(format!("event {name} has the wrong shape: {err}")))
}
