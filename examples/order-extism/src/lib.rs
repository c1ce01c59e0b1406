//! The order saga as an Extism plug-in. It uses no Wasaga SDK: the functions
//! of the ABI take and return JSON through Extism's calling convention.

use extism_pdk::{FnResult, Json, plugin_fn};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

#[derive(Deserialize)]
struct Forward {
    state: Option<Order>,
    event: Event,
}

#[derive(Deserialize)]
struct Event {
    kind: String,
    name: String,
    #[serde(default)]
    payload: Value,
}

#[derive(Deserialize)]
struct Backward {
    state: Order,
    step: DoneStep,
}

#[derive(Deserialize)]
struct DoneStep {
    step: String,
    #[serde(default)]
    output: Value,
}

#[derive(Serialize)]
struct Answer {
    new_state: Order,
    work_items: Vec<WorkItem>,
}

#[derive(Serialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
enum WorkItem {
    Effect {
        step: &'static str,
        effect: &'static str,
        payload: Request,
        #[serde(skip_serializing_if = "Option::is_none")]
        mode: Option<&'static str>,
    },
    Complete {
        payload: Value,
    },
}

#[derive(Serialize)]
struct Request {
    step: &'static str,
    order: String,
    after: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    fail: Option<bool>,
}

#[derive(Default, Serialize, Deserialize)]
struct Order {
    id: String,
    fail_ship: bool,
    tokens: Vec<String>,
}

impl Order {
    fn effect(&self, step: &'static str, effect: &'static str, after: String) -> WorkItem {
        let ships = step == "ship";
        let fail = (ships && self.fail_ship).then_some(true);
        let payload = Request {
            step,
            order: self.id.clone(),
            after,
            fail,
        };
        WorkItem::Effect {
            step,
            effect,
            payload,
            mode: ships.then_some("pivot"),
        }
    }
}

fn text(value: &Value) -> String {
    value.as_str().unwrap_or_default().to_owned()
}

#[plugin_fn]
pub fn saga_describe() -> FnResult<Json<Value>> {
    Ok(Json(json!({"abi": 1, "name": "order"})))
}

#[plugin_fn]
pub fn saga_on_event(Json(input): Json<Forward>) -> FnResult<Json<Answer>> {
    let mut order = input.state.unwrap_or_default();
    let Event {
        kind,
        name,
        payload,
    } = input.event;
    let next = match kind.as_str() {
        "start" => {
            order.id = text(&payload["id"]);
            order.fail_ship = payload["failShip"] == true;
            Some(order.effect("reserve", "inventory.reserve", text(&payload["customer"])))
        }
        "result" => {
            let token = text(&payload["token"]);
            order.tokens.push(token.clone());
            Some(match name.as_str() {
                "reserve" => order.effect("charge", "payments.charge", token),
                "charge" => order.effect("ship", "shipping.ship", token),
                _ => WorkItem::Complete {
                    payload: json!({"status": "completed", "tokens": order.tokens}),
                },
            })
        }
        _ => None,
    };
    Ok(Json(Answer {
        new_state: order,
        work_items: Vec::from_iter(next),
    }))
}

#[plugin_fn]
pub fn saga_compensate(Json(input): Json<Backward>) -> FnResult<Json<Answer>> {
    let Backward {
        state: order,
        step: done,
    } = input;
    let token = text(&done.output["token"]);
    let undo = match done.step.as_str() {
        "reserve" => Some(order.effect("release", "inventory.release", token)),
        "charge" => Some(order.effect("refund", "payments.refund", token)),
        _ => None,
    };
    Ok(Json(Answer {
        new_state: order,
        work_items: Vec::from_iter(undo),
    }))
}
