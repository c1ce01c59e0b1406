//! The state of a straight-line saga. Its JSON is stored, so keep it readable by later versions.

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use crate::route::Route;
use crate::work::{WorkItem, encode};
use crate::{Context, Event};

/// Every input so far, in order of arrival.
#[derive(Default, Serialize, Deserialize)]
pub struct Journal {
    pub(super) seed: String,
    #[serde(rename = "journal")]
    pub(super) turns: Vec<Turn>,
}

/// One input, and what the function did about it.
#[derive(Serialize, Deserialize)]
pub(super) struct Turn {
    pub kind: Kind,
    pub name: String,
    pub now: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub subject: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    correlations: Vec<String>,
    /// The input, event data, step output or [`Failure`](crate::Failure).
    pub payload: Box<RawValue>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub did: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Kind {
    Start,
    Event,
    Timer,
    Succeeded,
    Failed,
}

impl Turn {
    pub fn new(event: &Event<'_>, cx: &Context<'_>) -> Self {
        let (kind, name, payload) = match event {
            Event::Start { trigger, input } => (Kind::Start, *trigger, input.raw().to_owned()),
            Event::Message { name, payload } => (Kind::Event, *name, payload.raw().to_owned()),
            Event::Timer { name } => (Kind::Timer, *name, RawValue::NULL.to_owned()),
            Event::Succeeded { step, output } => (Kind::Succeeded, *step, output.raw().to_owned()),
            Event::Failed(failure) => (Kind::Failed, failure.step.as_str(), encode(failure)),
        };
        let (_, route) = cx.arrival.clone().unwrap_or_default();
        Self {
            kind,
            name: name.to_owned(),
            now: cx.now_rfc3339().to_owned(),
            subject: route.subject,
            correlations: route.correlations,
            payload,
            did: Vec::new(),
        }
    }

    pub fn route(&self) -> Route {
        Route {
            subject: self.subject.clone(),
            correlations: self.correlations.clone(),
        }
    }
}

/// Says what an item does, closely enough to notice a replay that strays.
/// Timeouts, retries and lengths of sleep are left out, so a new version may tune them.
pub(super) fn summary(item: &WorkItem) -> String {
    match item {
        WorkItem::Step(step) => {
            let digest = digest(&step.payload);
            let words = [step.kind, &step.name]
                .into_iter()
                .chain(step.target())
                .chain(step.mode);
            words.chain([digest.as_str()]).collect::<Vec<_>>().join(" ")
        }
        WorkItem::Timer { name, .. } => format!("timer {name}"),
        WorkItem::CancelTimer { name } => format!("cancel_timer {name}"),
        WorkItem::Publish { name, payload } => format!("publish {name} {}", digest(payload)),
        WorkItem::Complete { .. } => "complete".to_owned(),
        WorkItem::Fail { .. } => "fail".to_owned(),
    }
}

/// FNV-1a, which unlike the standard hasher stays the same across Rust releases.
fn digest(payload: &RawValue) -> String {
    let mix = |hash: u32, byte: u8| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193);
    format!(
        "payload:{:08x}",
        payload.get().bytes().fold(0x811c_9dc5, mix)
    )
}
