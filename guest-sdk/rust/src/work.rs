//! The work items that a call returns.

use std::borrow::Cow;
use std::time::Duration;

use serde::Serialize;
use serde_json::value::{RawValue, to_raw_value};

use crate::time::Span;

type Name = Cow<'static, str>;

/// A request with a result, which a rollback can undo. Its name is unique in
/// its instance. Making one panics if the payload can't be written as JSON.
#[derive(Debug, Clone, Serialize)]
#[must_use = "a step does nothing until it is started"]
pub struct Step {
    pub(crate) kind: &'static str,
    #[serde(rename = "step")]
    pub(crate) name: Name,
    #[serde(skip_serializing_if = "Option::is_none")]
    effect: Option<Name>,
    #[serde(skip_serializing_if = "Option::is_none")]
    aggregate_type: Option<Name>,
    #[serde(skip_serializing_if = "Option::is_none")]
    aggregate_id: Option<Name>,
    #[serde(skip_serializing_if = "Option::is_none")]
    saga: Option<Name>,
    pub(crate) payload: Box<RawValue>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) mode: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    timeout: Option<Span>,
    #[serde(skip_serializing_if = "Option::is_none")]
    retry: Option<RetryFields>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) catch: bool,
}

impl Step {
    fn new(kind: &'static str, name: Name, payload: Box<RawValue>) -> Self {
        Self {
            kind,
            name,
            effect: None,
            aggregate_type: None,
            aggregate_id: None,
            saga: None,
            payload,
            mode: None,
            timeout: None,
            retry: None,
            catch: false,
        }
    }

    /// A call to an effect such as `payments.charge`.
    pub fn effect(name: impl Into<Name>, effect: impl Into<Name>, payload: impl Serialize) -> Self {
        Self {
            effect: Some(effect.into()),
            ..Self::new("effect", name.into(), encode(payload))
        }
    }

    /// A command to an aggregate.
    pub fn command(
        name: impl Into<Name>,
        aggregate_type: impl Into<Name>,
        aggregate_id: impl Into<Name>,
        payload: impl Serialize,
    ) -> Self {
        Self {
            aggregate_type: Some(aggregate_type.into()),
            aggregate_id: Some(aggregate_id.into()),
            ..Self::new("command", name.into(), encode(payload))
        }
    }

    /// A child saga, whose output is the step's.
    pub fn saga(name: impl Into<Name>, saga: impl Into<Name>, input: impl Serialize) -> Self {
        Self {
            saga: Some(saga.into()),
            ..Self::new("saga", name.into(), encode(input))
        }
    }

    /// Marks the point of no return: once this step succeeds, nothing is undone.
    pub fn pivot(mut self) -> Self {
        self.mode = Some("pivot");
        self
    }

    /// Marks a step that changes nothing, and so needs no undo.
    pub fn read_only(mut self) -> Self {
        self.mode = Some("read_only");
        self
    }

    /// Limits the time for all attempts together.
    pub fn timeout(mut self, limit: Duration) -> Self {
        self.timeout = Some(Span(limit));
        self
    }

    /// Overrides the effect's retry policy.
    pub fn retry(mut self, retry: Retry) -> Self {
        let span = |wait: Duration| (!wait.is_zero()).then_some(Span(wait));
        let attempts = (retry.attempts > 0).then_some(retry.attempts);
        self.retry = Some(RetryFields {
            attempts,
            initial: span(retry.initial),
            max: span(retry.max),
        });
        self
    }

    /// Hands a failure to the saga in place of rolling back. Straight-line
    /// code uses [`StepCall::catch`](crate::StepCall::catch).
    pub fn catch(mut self) -> Self {
        self.catch = true;
        self
    }

    /// The names that say where the step goes.
    pub(crate) fn target(&self) -> impl Iterator<Item = &str> {
        let names = [
            &self.effect,
            &self.aggregate_type,
            &self.aggregate_id,
            &self.saga,
        ];
        names.into_iter().filter_map(|name| name.as_deref())
    }
}

/// Lets an undo be one step, an `Option`, an array or a `Vec` alike.
impl IntoIterator for Step {
    type Item = Self;
    type IntoIter = std::iter::Once<Self>;

    fn into_iter(self) -> Self::IntoIter {
        std::iter::once(self)
    }
}

/// A retry policy. A zero field keeps the effect's own setting.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Retry {
    /// Attempts in all, the first included.
    pub attempts: u32,
    /// The wait before the second attempt.
    pub initial: Duration,
    /// The longest wait between attempts.
    pub max: Duration,
}

#[derive(Debug, Clone, Serialize)]
struct RetryFields {
    #[serde(skip_serializing_if = "Option::is_none")]
    attempts: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    initial: Option<Span>,
    #[serde(skip_serializing_if = "Option::is_none")]
    max: Option<Span>,
}

#[derive(Debug, Serialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub(crate) enum WorkItem {
    Timer {
        name: String,
        after: Span,
    },
    CancelTimer {
        name: String,
    },
    Publish {
        name: String,
        payload: Box<RawValue>,
    },
    Complete {
        payload: Box<RawValue>,
    },
    Fail {
        reason: String,
    },
    #[serde(untagged)]
    Step(Step),
}

pub(crate) fn encode(payload: impl Serialize) -> Box<RawValue> {
    to_raw_value(&payload).unwrap_or_else(|err| panic!("a payload can't be written as JSON: {err}"))
}
