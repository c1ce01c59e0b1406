//! The state-machine style, and the JSON of each export.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::input::Input;
use crate::work::WorkItem;
use crate::{Context, Description, DoneStep, Event, Payload, Result};

/// A saga as a state machine: a call costs the same however long it has run.
///
/// A method that returns an error fails the saga, the undo or the migration. Its
/// changes to the state, and the work that it asked for, are dropped.
pub trait Saga {
    /// What is kept between calls. An instance starts with the default.
    type State: Serialize + DeserializeOwned + Default;

    /// Names the saga.
    fn describe() -> Description;

    /// Moves the saga forward.
    fn on_event(cx: &mut Context<'_>, state: &mut Self::State, event: Event<'_>) -> Result;

    /// Starts the steps that undo `step`, or none. It can be called twice for a
    /// step: with no output, and again if a success arrives late.
    fn compensate(cx: &mut Context<'_>, state: &mut Self::State, step: DoneStep<'_>) -> Result;

    /// Converts the state of the version labelled `from`. By default it reads
    /// that state as this version's.
    fn migrate(cx: &Context<'_>, from: &str, state: Payload<'_>) -> Result<Self::State> {
        let _ = (cx, from);
        Ok(state.parse::<Option<_>>()?.unwrap_or_default())
    }
}

#[derive(Serialize)]
struct Output<State> {
    #[serde(skip_serializing_if = "Option::is_none")]
    new_state: Option<State>,
    work_items: Vec<WorkItem>,
}

pub(crate) fn on_event<S: Saga>(input: &str) -> Vec<u8> {
    let input = decode::<S::State>(input);
    let mut cx = Context::new(input.saga, input.now, input.seed);
    let mut state = input.state.unwrap_or_default();
    let wire = input.event.expect("saga_on_event got no event");
    cx.arrival = wire.arrival();
    let outcome = wire
        .event()
        .map_or(Ok(()), |event| S::on_event(&mut cx, &mut state, event));
    answer(outcome.map(|()| state), cx.work)
}

pub(crate) fn compensate<S: Saga>(input: &str) -> Vec<u8> {
    let input = decode::<S::State>(input);
    let mut cx = Context::new(input.saga, input.now, input.seed);
    let mut state = input.state.unwrap_or_default();
    let step = input.step.expect("saga_compensate got no step");
    let outcome = S::compensate(&mut cx, &mut state, step);
    answer(outcome.map(|()| state), cx.work)
}

pub(crate) fn migrate<S: Saga>(input: &str) -> Vec<u8> {
    let input = decode::<Payload<'_>>(input);
    let cx = Context::new(input.saga, input.now, input.seed);
    let from = input.from.map(|origin| origin.version).unwrap_or_default();
    answer(
        S::migrate(&cx, &from, input.state.unwrap_or_default()),
        Vec::new(),
    )
}

fn decode<'a, State: Deserialize<'a>>(input: &'a str) -> Input<'a, State> {
    serde_json::from_str(input).unwrap_or_else(|err| {
        panic!("the state or the input can't be read: {err}; if State has changed, write migrate")
    })
}

fn answer<State: Serialize>(outcome: Result<State>, work_items: Vec<WorkItem>) -> Vec<u8> {
    let output = match outcome {
        Ok(state) => Output {
            new_state: Some(state),
            work_items,
        },
        Err(err) => Output {
            new_state: None,
            work_items: vec![WorkItem::Fail { reason: err.0 }],
        },
    };
    // Most answers fit, which saves growing the buffer.
    let mut json = Vec::with_capacity(1024);
    serde_json::to_writer(&mut json, &output)
        .unwrap_or_else(|err| panic!("the state can't be written as JSON: {err}"));
    json
}
