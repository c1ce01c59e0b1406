//! The order saga as a state machine: reserve, charge, then ship.

use serde::{Deserialize, Serialize};
use wasaga::{Context, Description, DoneStep, Event, Payload, Result, Saga, Step};

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Input {
    id: String,
    customer: String,
    fail_ship: bool,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Receipt {
    token: String,
}

#[derive(Serialize)]
struct Request<'a> {
    step: &'a str,
    order: &'a str,
    after: &'a str,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    fail: bool,
}

#[derive(Serialize)]
struct Outcome<'a> {
    status: &'a str,
    tokens: &'a [String],
}

#[derive(Default, Serialize, Deserialize)]
struct Order {
    id: String,
    fail_ship: bool,
    tokens: Vec<String>,
}

impl Order {
    fn step(&self, step: &'static str, effect: &'static str, after: &str) -> Step {
        let fail = self.fail_ship && step == "ship";
        Step::effect(
            step,
            effect,
            Request {
                step,
                order: &self.id,
                after,
                fail,
            },
        )
    }
}

/// An empty answer has no token. One that can't be read suspends the saga.
fn token(output: Payload<'_>) -> String {
    let receipt: Option<Receipt> = output.parse().expect("a service's answer is no receipt");
    receipt.unwrap_or_default().token
}

impl Saga for Order {
    type State = Self;

    fn describe() -> Description {
        Description::new("order")
    }

    fn on_event(cx: &mut Context<'_>, order: &mut Self, event: Event<'_>) -> Result {
        match event {
            Event::Start { input, .. } => {
                let Input {
                    id,
                    customer,
                    fail_ship,
                } = input.parse()?;
                *order = Self {
                    id,
                    fail_ship,
                    tokens: Vec::new(),
                };
                cx.start(order.step("reserve", "inventory.reserve", &customer));
            }
            Event::Succeeded { step, output } => {
                order.tokens.push(token(output));
                let after = &order.tokens[order.tokens.len() - 1];
                match step {
                    "reserve" => cx.start(order.step("charge", "payments.charge", after)),
                    "charge" => cx.start(order.step("ship", "shipping.ship", after).pivot()),
                    _ => cx.complete(Outcome {
                        status: "completed",
                        tokens: &order.tokens,
                    }),
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn compensate(cx: &mut Context<'_>, order: &mut Self, done: DoneStep<'_>) -> Result {
        let after = token(done.output().unwrap_or_default());
        match done.name.as_str() {
            "reserve" => cx.start(order.step("release", "inventory.release", &after)),
            "charge" => cx.start(order.step("refund", "payments.refund", &after)),
            _ => {}
        }
        Ok(())
    }
}

wasaga::export!(Order);
