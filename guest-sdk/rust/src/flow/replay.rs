//! Runs an `async` function as a state machine.

use std::cell::RefCell;
use std::marker::PhantomData;
use std::mem::take;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::task::{self, Poll, Wake, Waker};

use super::journal::{Journal, Turn, summary};
use super::scheduler::{Scheduler, Undoing};
use super::{AsyncSaga, Flow};
use crate::work::{WorkItem, encode};
use crate::{Context, Description, DoneStep, Error, Event, Payload, Random, Result, Saga};

/// The [`Saga`] that runs the [`AsyncSaga`] `S`.
pub struct Replay<S>(PhantomData<S>);

impl<S: AsyncSaga> Saga for Replay<S> {
    type State = Journal;

    fn describe() -> Description {
        S::describe()
    }

    fn on_event(cx: &mut Context<'_>, journal: &mut Journal, event: Event<'_>) -> Result {
        if journal.turns.is_empty() {
            assert!(
                matches!(event, Event::Start { .. }),
                "an input came before the start"
            );
            journal.seed = cx.seed().to_owned();
        }
        let mut turn = Turn::new(&event, cx);
        cx.work = or_suspend(replay::<S>(cx, journal, Goal::Advance(&turn)));
        turn.did = cx.work.iter().map(summary).collect();
        journal.turns.push(turn);
        Ok(())
    }

    fn compensate(cx: &mut Context<'_>, journal: &mut Journal, step: DoneStep<'_>) -> Result {
        cx.work = or_suspend(replay::<S>(cx, journal, Goal::Undo(&step)));
        Ok(())
    }

    /// Accepts a journal that this version replays exactly.
    fn migrate(cx: &Context<'_>, _from: &str, state: Payload<'_>) -> Result<Journal> {
        let journal = state.parse::<Option<Journal>>()?.unwrap_or_default();
        replay::<S>(cx, &journal, Goal::Verify)?;
        Ok(journal)
    }
}

fn or_suspend(replayed: Result<Vec<WorkItem>>) -> Vec<WorkItem> {
    replayed.unwrap_or_else(|err| panic!("{err}"))
}

#[derive(Clone, Copy)]
enum Goal<'a> {
    /// Find the work that follows a new input.
    Advance(&'a Turn),
    /// Find the steps that undo one.
    Undo(&'a DoneStep<'a>),
    /// Only compare the function with the journal.
    Verify,
}

fn replay<S: AsyncSaga>(
    cx: &Context<'_>,
    journal: &Journal,
    goal: Goal<'_>,
) -> Result<Vec<WorkItem>> {
    let mut scheduler = Scheduler::default();
    let mut new_turn = None;
    match goal {
        Goal::Advance(turn) => new_turn = Some(turn),
        Goal::Undo(step) => {
            let output = step.output().map(|output| output.raw().to_owned());
            scheduler.undoing = Some(Undoing {
                step: step.name.clone(),
                output,
                found: None,
            });
        }
        Goal::Verify => {}
    }
    let Some(start) = journal.turns.first().or(new_turn) else {
        return finish(goal);
    };
    let flow = Flow {
        instance: cx.instance().clone(),
        subject: start.subject.clone(),
        random: Random::from_seed(&journal.seed),
        scheduler: RefCell::new(scheduler),
    };
    let saga = pin!(async {
        let input = serde_json::from_str(start.payload.get())
            .map_err(|err| Error(format!("the input has the wrong shape: {err}")))?;
        Ok(WorkItem::Complete {
            payload: encode(S::run(&flow, input).await?),
        })
    });
    let mut run = Run {
        flow: &flow,
        saga: Some(saga),
        woken: Arc::default(),
    };

    for (index, turn) in journal.turns.iter().enumerate() {
        let did: Vec<_> = run.advance(turn).iter().map(summary).collect();
        if did != turn.did {
            return Err(Error(format!(
                "the saga strayed from its journal at input {}: it did {:?} and now does {did:?}; \
                 make it deterministic, or keep this instance on its old version",
                index + 1,
                turn.did,
            )));
        }
        let mut scheduler = flow.scheduler.borrow_mut();
        if let Some(steps) = scheduler
            .undoing
            .as_mut()
            .and_then(|undoing| undoing.found.take())
        {
            return Ok(steps.into_iter().map(WorkItem::Step).collect());
        }
    }
    new_turn.map_or_else(|| finish(goal), |turn| Ok(run.advance(turn)))
}

/// The answer of a replay that has reached the journal's end with no input left.
fn finish(goal: Goal<'_>) -> Result<Vec<WorkItem>> {
    match goal {
        Goal::Undo(step) => Err(Error(format!(
            "the journal has no step {} to undo",
            step.name
        ))),
        Goal::Advance(_) | Goal::Verify => Ok(Vec::new()),
    }
}

#[derive(Default)]
struct Woken(AtomicBool);

impl Wake for Woken {
    fn wake(self: Arc<Self>) {
        self.0.store(true, Relaxed);
    }
}

struct Run<'a> {
    flow: &'a Flow,
    /// `None` once it has returned.
    saga: Option<Pin<&'a mut (dyn Future<Output = Result<WorkItem>> + 'a)>>,
    woken: Arc<Woken>,
}

impl Run<'_> {
    /// Delivers one input, and runs the function until it needs another.
    fn advance(&mut self, turn: &Turn) -> Vec<WorkItem> {
        let Some(saga) = &mut self.saga else {
            return Vec::new();
        };
        self.flow.scheduler.borrow_mut().deliver(turn);
        // Combinators from other crates poll only the futures that were woken.
        let waiting = take(&mut self.flow.scheduler.borrow_mut().waiting);
        waiting.into_iter().for_each(Waker::wake);

        let waker = Waker::from(self.woken.clone());
        let state = loop {
            self.woken.0.store(false, Relaxed);
            let state = saga.as_mut().poll(&mut task::Context::from_waker(&waker));
            if state.is_ready() || !self.woken.0.load(Relaxed) {
                break state;
            }
        };

        let mut scheduler = self.flow.scheduler.borrow_mut();
        let mut work = take(&mut scheduler.work);
        match state {
            Poll::Ready(outcome) => {
                self.saga = None;
                if outcome.is_err() {
                    // Sending these steps would only give the rollback more to undo.
                    work.retain(|item| !matches!(item, WorkItem::Step(_)));
                }
                work.push(outcome.unwrap_or_else(|err| WorkItem::Fail { reason: err.0 }));
            }
            Poll::Pending => assert!(
                !scheduler.waiting.is_empty(),
                "the saga awaits something that no input can wake; await only what Flow gives"
            ),
        }
        work
    }
}
