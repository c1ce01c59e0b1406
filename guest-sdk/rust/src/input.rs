//! What a call gets.

use std::borrow::Cow;

use serde::{Deserialize, Deserializer, Serialize};
use serde_json::value::RawValue;

use crate::route::Route;
use crate::{Error, Failure, Result};

/// JSON from outside, as it was sent. It serializes unchanged.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Payload<'a>(#[serde(borrow)] pub(crate) &'a RawValue);

impl<'a> Payload<'a> {
    /// Decodes the payload.
    pub fn parse<T: Deserialize<'a>>(self) -> Result<T> {
        serde_json::from_str(self.0.get())
            .map_err(|err| Error(format!("the payload has the wrong shape: {err}")))
    }

    /// The payload's text. `to_owned` makes a value to keep in the state.
    pub fn raw(self) -> &'a RawValue {
        self.0
    }
}

impl Default for Payload<'_> {
    fn default() -> Self {
        Self(RawValue::NULL)
    }
}

/// Names one saga instance.
#[derive(Debug, Clone, PartialEq, Eq, Deserialize)]
#[non_exhaustive]
pub struct Instance {
    /// Empty in single-tenant mode.
    #[serde(default)]
    pub tenant: String,
    /// The saga's name.
    pub name: String,
    /// The instance's id.
    pub id: String,
}

/// What woke a state machine.
#[derive(Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// The instance starts.
    Start {
        /// The type of the event that triggered it, or empty.
        trigger: &'a str,
        /// The saga's input.
        input: Payload<'a>,
    },
    /// An event from outside. Ignore those that you don't know.
    Message {
        /// The event's name.
        name: &'a str,
        /// The event's data.
        payload: Payload<'a>,
    },
    /// A timer fired.
    Timer {
        /// The timer's name.
        name: &'a str,
    },
    /// A step succeeded.
    Succeeded {
        /// The step's name.
        step: &'a str,
        /// What the step returned.
        output: Payload<'a>,
    },
    /// A step marked [`catch`](crate::Step::catch) failed or timed out.
    Failed(Failure),
}

/// The step to undo.
#[derive(Debug, Deserialize)]
#[non_exhaustive]
pub struct DoneStep<'a> {
    /// The step's name.
    #[serde(rename = "step")]
    pub name: String,
    /// `effect`, `command` or `saga`.
    #[serde(default)]
    pub kind: String,
    /// The effect that it called.
    pub effect: Option<String>,
    /// The type of the aggregate that it commanded.
    pub aggregate_type: Option<String>,
    /// The id of that aggregate.
    pub aggregate_id: Option<String>,
    /// The child saga that it started.
    pub saga: Option<String>,
    /// The id under which it was sent.
    #[serde(default)]
    pub command_id: String,
    /// What it sent.
    #[serde(borrow, default)]
    pub payload: Payload<'a>,
    #[serde(borrow, default)]
    output: Payload<'a>,
    #[serde(rename = "result", deserialize_with = "is_succeeded")]
    succeeded: bool,
}

impl<'a> DoneStep<'a> {
    /// What the step returned, or `None` if nobody knows whether it happened.
    pub fn output(&self) -> Option<Payload<'a>> {
        self.succeeded.then_some(self.output)
    }
}

fn is_succeeded<'de, D: Deserializer<'de>>(result: D) -> Result<bool, D::Error> {
    Ok(String::deserialize(result)? == "succeeded")
}

#[derive(Deserialize)]
pub(crate) struct Input<'a, State> {
    pub saga: Instance,
    pub now: &'a str,
    pub seed: &'a str,
    pub state: Option<State>,
    #[serde(borrow)]
    pub event: Option<WireEvent<'a>>,
    #[serde(borrow)]
    pub step: Option<DoneStep<'a>>,
    pub from: Option<Origin>,
}

#[derive(Deserialize)]
pub(crate) struct Origin {
    #[serde(default)]
    pub version: String,
}

#[derive(Deserialize)]
pub(crate) struct WireEvent<'a> {
    kind: &'a str,
    #[serde(borrow, default)]
    name: Cow<'a, str>,
    #[serde(borrow, default)]
    payload: Payload<'a>,
    #[serde(default)]
    result: &'a str,
    #[serde(default)]
    reason: String,
    subject: Option<String>,
    #[serde(default)]
    correlations: Vec<String>,
}

impl WireEvent<'_> {
    /// The type and route of a start or a message.
    pub fn arrival(&self) -> Option<(String, Route)> {
        matches!(self.kind, "start" | "event").then(|| {
            let route = Route {
                subject: self.subject.clone(),
                correlations: self.correlations.clone(),
            };
            (self.name.to_string(), route)
        })
    }

    /// `None` for a kind that a later host has added.
    pub fn event(&self) -> Option<Event<'_>> {
        let (name, payload) = (&*self.name, self.payload);
        Some(match (self.kind, self.result) {
            ("start", _) => Event::Start {
                trigger: name,
                input: payload,
            },
            ("event", _) => Event::Message { name, payload },
            ("timer", _) => Event::Timer { name },
            ("result", "succeeded") => Event::Succeeded {
                step: name,
                output: payload,
            },
            ("result", result) => Event::Failed(Failure {
                step: name.to_owned(),
                reason: self.reason.clone(),
                timed_out: result != "failed",
                payload: payload.parse().unwrap_or_default(),
            }),
            _ => return None,
        })
    }
}
