use std::cell::OnceCell;
use std::time::{Duration, SystemTime};

use serde::Serialize;

use crate::route::Route;
use crate::time::{Span, parse_now};
use crate::work::{WorkItem, encode};
use crate::{Instance, Random, Step, Trigger};

/// One call of a state machine: what it may know, and the work that it asks for.
#[derive(Debug)]
pub struct Context<'a> {
    instance: Instance,
    now: &'a str,
    seed: &'a str,
    random: OnceCell<Random>,
    /// The type and route of the start or message that this call is for.
    pub(crate) arrival: Option<(String, Route)>,
    pub(crate) work: Vec<WorkItem>,
}

impl<'a> Context<'a> {
    pub(crate) fn new(instance: Instance, now: &'a str, seed: &'a str) -> Self {
        Self {
            instance,
            now,
            seed,
            random: OnceCell::new(),
            arrival: None,
            work: Vec::new(),
        }
    }

    /// The instance that this call is for.
    pub fn instance(&self) -> &Instance {
        &self.instance
    }

    /// Where this call's start or message was published, without the tenant's
    /// prefix. `None` if it came over HTTP.
    pub fn subject(&self) -> Option<&str> {
        self.arrival.as_ref()?.1.subject.as_deref()
    }

    /// Whether this call's start or message has the trigger's type and subject, and
    /// names the instance at its correlation. One sent over HTTP needs only the type.
    pub fn came_by(&self, trigger: &Trigger) -> bool {
        self.arrival
            .as_ref()
            .is_some_and(|(name, route)| trigger.matches(name, route))
    }

    /// The recorded time of this call. `SystemTime::now` panics in the sandbox.
    pub fn now(&self) -> SystemTime {
        parse_now(self.now)
    }

    /// The same time as RFC 3339 text, in UTC.
    pub fn now_rfc3339(&self) -> &'a str {
        self.now
    }

    /// The recorded seed of this call, as 16 hexadecimal digits.
    pub fn seed(&self) -> &'a str {
        self.seed
    }

    /// Random values from that seed.
    pub fn random(&self) -> &Random {
        self.random.get_or_init(|| Random::from_seed(self.seed))
    }

    /// Starts a step. Steps started in one call run in parallel.
    pub fn start(&mut self, step: Step) {
        self.work.push(WorkItem::Step(step));
    }

    /// Sets a timer, or moves the one of that name.
    pub fn set_timer(&mut self, name: impl Into<String>, after: Duration) {
        self.work.push(WorkItem::Timer {
            name: name.into(),
            after: Span(after),
        });
    }

    /// Cancels a timer.
    pub fn cancel_timer(&mut self, name: impl Into<String>) {
        self.work.push(WorkItem::CancelTimer { name: name.into() });
    }

    /// Publishes an event. It has no result and is never undone.
    pub fn publish(&mut self, name: impl Into<String>, payload: impl Serialize) {
        self.work.push(WorkItem::Publish {
            name: name.into(),
            payload: encode(payload),
        });
    }

    /// Ends the saga with this output.
    pub fn complete(&mut self, output: impl Serialize) {
        self.work.push(WorkItem::Complete {
            payload: encode(output),
        });
    }

    /// Rolls the saga back or, in `compensate`, says that the step can't be undone.
    /// Unlike returning an error, it keeps this call's other work.
    pub fn fail(&mut self, reason: impl Into<String>) {
        self.work.push(WorkItem::Fail {
            reason: reason.into(),
        });
    }
}
