//! What passes between the replay and the futures of one run.

use std::collections::{BTreeMap, VecDeque};
use std::task::{Context, Poll, Waker};

use serde_json::value::RawValue;

use super::journal::{Kind, Turn};
use crate::work::WorkItem;
use crate::{Failure, Step};

pub(super) type Outcome = Result<Box<RawValue>, Failure>;

/// The step whose undo a replay is looking for.
pub(super) struct Undoing {
    pub step: String,
    pub output: Option<Box<RawValue>>,
    pub found: Option<Vec<Step>>,
}

#[derive(Default)]
pub(super) struct Scheduler {
    pub now: String,
    /// What the current turn has asked for.
    pub work: Vec<WorkItem>,
    pub results: BTreeMap<String, Outcome>,
    /// Whether each timer that is set has fired.
    pub timers: BTreeMap<String, bool>,
    pub events: BTreeMap<String, VecDeque<Box<RawValue>>>,
    pub waiting: Vec<Waker>,
    pub undoing: Option<Undoing>,
    name_uses: BTreeMap<String, u32>,
}

impl Scheduler {
    /// Makes a turn's input available to the future that waits for it.
    pub fn deliver(&mut self, turn: &Turn) {
        self.now.clone_from(&turn.now);
        let name = turn.name.clone();
        match turn.kind {
            Kind::Start => {}
            Kind::Event => self
                .events
                .entry(name)
                .or_default()
                .push_back(turn.payload.clone()),
            Kind::Timer => drop(self.timers.entry(name).and_modify(|fired| *fired = true)),
            Kind::Succeeded => drop(self.results.insert(name, Ok(turn.payload.clone()))),
            Kind::Failed => {
                let failure = serde_json::from_str(turn.payload.get());
                self.results
                    .insert(name, Err(failure.expect("the journal is damaged")));
            }
        }
    }

    /// Gives `name`, or `name#2` and so on if it is taken.
    pub fn unique_name(&mut self, name: &str) -> String {
        let uses = self.name_uses.entry(name.to_owned()).or_default();
        *uses += 1;
        match *uses {
            1 => name.to_owned(),
            // The numbered name could be one that the saga chose itself.
            uses => self.unique_name(&format!("{name}#{uses}")),
        }
    }

    /// Gives `ready`, or asks to be woken by the next turn.
    pub fn wait<T>(&mut self, ready: Option<T>, task: &Context<'_>) -> Poll<T> {
        if ready.is_none()
            && !self
                .waiting
                .last()
                .is_some_and(|last| last.will_wake(task.waker()))
        {
            self.waiting.push(task.waker().clone());
        }
        ready.map_or(Poll::Pending, Poll::Ready)
    }
}
