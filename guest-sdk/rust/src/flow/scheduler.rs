//! What passes between the replay and the futures of one run.

use std::collections::{BTreeMap, VecDeque};
use std::task::{Context, Poll, Waker};

use serde_json::value::RawValue;

use super::journal::{Kind, Turn};
use crate::route::Route;
use crate::work::WorkItem;
use crate::{Failure, Step, Trigger};

pub(super) type Outcome = Result<Box<RawValue>, Failure>;

/// An event from outside.
pub(super) struct Message {
    pub name: String,
    route: Route,
    arrival: u64,
    pub payload: Box<RawValue>,
}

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
    /// Those that nothing has taken yet: by name, oldest first.
    events: BTreeMap<String, VecDeque<Message>>,
    arrivals: u64,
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
            Kind::Event => {
                self.arrivals += 1;
                self.events
                    .entry(name.clone())
                    .or_default()
                    .push_back(Message {
                        name,
                        route: turn.route(),
                        arrival: self.arrivals,
                        payload: turn.payload.clone(),
                    });
            }
            Kind::Timer => drop(self.timers.entry(name).and_modify(|fired| *fired = true)),
            Kind::Succeeded => drop(self.results.insert(name, Ok(turn.payload.clone()))),
            Kind::Failed => {
                let failure = serde_json::from_str(turn.payload.get());
                self.results
                    .insert(name, Err(failure.expect("the journal is damaged")));
            }
        }
    }

    /// Removes the oldest event of that name.
    pub fn take_named(&mut self, name: &str) -> Option<Message> {
        self.events.get_mut(name)?.pop_front()
    }

    /// Removes the oldest event that the trigger matches.
    pub fn take_matching(&mut self, trigger: &Trigger) -> Option<Message> {
        let (queue, place) = self
            .events
            .iter_mut()
            .filter(|(name, _)| trigger.wants(name))
            .filter_map(|(_, queue)| {
                let place = queue
                    .iter()
                    .position(|message| trigger.matches(&message.name, &message.route))?;
                Some((queue, place))
            })
            .min_by_key(|(queue, place)| queue[*place].arrival)?;
        queue.remove(place)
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
