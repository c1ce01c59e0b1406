//! The conformance saga of docs/abi.md.

use std::time::{Duration, UNIX_EPOCH};

use serde::{Deserialize, Serialize};
use wasaga::{
    Context, Description, DoneStep, Error, Event, Payload, Result, Retry, Saga, Step, Trigger,
    Value, json,
};

#[derive(Default, Serialize, Deserialize)]
struct Conformance {
    input: Value,
    total: i64,
}

#[derive(Deserialize)]
struct Add {
    amount: i64,
    note: String,
}

impl Conformance {
    fn on_message(&mut self, cx: &mut Context<'_>, name: &str, payload: Payload<'_>) -> Result {
        match name {
            "add" => {
                let Add { amount, note } = payload.parse()?;
                self.total += amount;
                cx.publish(
                    "added",
                    json!({"total": self.total, "note": note, "bytes": note.len()}),
                );
            }
            "steps" => {
                let (initial, max) = (Duration::from_millis(100), Duration::from_secs(2));
                let charge = Step::effect("charge", "payments.charge", payload)
                    .timeout(Duration::from_secs(30))
                    .retry(Retry {
                        attempts: 3,
                        initial,
                        max,
                    });
                cx.start(charge.catch());
                cx.start(Step::command(
                    "hold",
                    "Account",
                    cx.instance().id.clone(),
                    (),
                ));
                cx.start(Step::saga("verify", "verify-customer", ()));
                cx.start(Step::effect("quote", "prices.quote", ()).read_only());
                cx.start(Step::effect("ship", "shipping.ship", ()).pivot());
            }
            "timers" => {
                cx.set_timer("remind", Duration::from_secs(36 * 3600));
                cx.set_timer("poll", Duration::from_millis(250));
                cx.cancel_timer("expire");
            }
            "random" => cx.publish("random", (cx.random().u64(), cx.random().uuid())),
            "finish" => cx.complete(&*self),
            "abort" => return Err(Error::new(payload.parse::<String>()?)),
            "trap" => panic!("{}", payload.parse::<String>()?),
            _ => {}
        }
        Ok(())
    }
}

impl Saga for Conformance {
    type State = Self;

    fn describe() -> Description {
        let placed = Trigger::new("aggregate.Order.*").event_type("OrderPlaced");
        Description::new("conformance")
            .version("2")
            .parallel_compensation()
            .deadline(Duration::from_secs(90 * 60))
            .trigger(placed.correlation("payload.order_id").starts())
    }

    fn on_event(cx: &mut Context<'_>, state: &mut Self, event: Event<'_>) -> Result {
        match event {
            Event::Start { trigger, input } => {
                state.input = input.parse()?;
                let (saga, now) = (
                    cx.instance(),
                    cx.now().duration_since(UNIX_EPOCH)?.as_millis(),
                );
                let started = json!({
                    "tenant": saga.tenant, "saga": saga.name, "id": saga.id,
                    "now": now, "trigger": trigger,
                });
                cx.publish("started", started);
            }
            Event::Message { name, payload } => state.on_message(cx, name, payload)?,
            Event::Timer { name } => cx.publish("fired", name),
            Event::Succeeded { step, output } => cx.publish(
                "result",
                json!({"step": step, "result": "succeeded", "reason": "", "payload": output}),
            ),
            Event::Failed(failure) => {
                let result = json!({
                    "step": failure.step,
                    "result": if failure.timed_out { "timed_out" } else { "failed" },
                    "reason": failure.reason,
                    "payload": failure.payload,
                });
                cx.publish("result", result);
            }
            _ => {}
        }
        Ok(())
    }

    fn compensate(cx: &mut Context<'_>, state: &mut Self, step: DoneStep<'_>) -> Result {
        match step.name.as_str() {
            "charge" => {
                let refund = json!({
                    "command_id": step.command_id, "payload": step.payload,
                    "known": step.output().is_some(), "output": step.output(),
                    "total": state.total,
                });
                cx.start(Step::effect("refund", "payments.refund", refund));
            }
            "hold" => {
                let (kind, id) = step
                    .aggregate_type
                    .zip(step.aggregate_id)
                    .expect("a command");
                cx.start(Step::command("release", kind, id, ()));
                cx.publish("released", ());
            }
            "verify" => cx.fail("cannot undo verify"),
            _ => {}
        }
        Ok(())
    }

    fn migrate(_: &Context<'_>, from: &str, state: Payload<'_>) -> Result<Self> {
        if from != "1" {
            return Err(Error::new("unknown version"));
        }
        let old: Self = state.parse()?;
        Ok(Self {
            total: old.total * 100,
            ..old
        })
    }
}

wasaga::export!(Conformance);
