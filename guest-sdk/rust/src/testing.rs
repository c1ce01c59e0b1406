//! Calls a saga in native unit tests, through the same JSON as the sandbox.
//!
//! It applies none of the runtime's rules: use `wasaga test` and `wasaga check`
//! for statuses and whole rollbacks.

use std::marker::PhantomData;

use serde::Serialize;
use serde_json::{Value, json};

use crate::{Saga, machine};

/// One instance of `S`; for a straight-line saga, of [`Replay<S>`](crate::Replay).
/// Each method makes one call and gives its work items.
pub struct Harness<S> {
    /// The state that the next call gets.
    pub state: Value,
    /// The time that the next call gets, as RFC 3339 in UTC.
    pub now: String,
    calls: u64,
    saga: PhantomData<S>,
}

impl<S: Saga> Default for Harness<S> {
    fn default() -> Self {
        Self {
            state: Value::Null,
            now: "2026-01-01T00:00:00Z".into(),
            calls: 0,
            saga: PhantomData,
        }
    }
}

impl<S: Saga> Harness<S> {
    /// Starts the saga.
    pub fn start(&mut self, input: impl Serialize) -> Vec<Value> {
        self.on_event(json!({"kind": "start", "name": "", "payload": input}))
    }

    /// Delivers a step's success.
    pub fn succeed(&mut self, step: &str, output: impl Serialize) -> Vec<Value> {
        self.on_event(
            json!({"kind": "result", "name": step, "result": "succeeded", "payload": output}),
        )
    }

    /// Delivers a caught step's refusal.
    pub fn refuse(&mut self, step: &str, reason: &str) -> Vec<Value> {
        self.on_event(json!({"kind": "result", "name": step, "result": "failed", "reason": reason}))
    }

    /// Delivers a caught step's timeout.
    pub fn time_out(&mut self, step: &str) -> Vec<Value> {
        self.on_event(json!({"kind": "result", "name": step, "result": "timed_out"}))
    }

    /// Delivers an event.
    pub fn send(&mut self, name: &str, payload: impl Serialize) -> Vec<Value> {
        self.on_event(json!({"kind": "event", "name": name, "payload": payload}))
    }

    /// Delivers an event as from a stream: on that subject, and naming the instance at
    /// those correlations. With none, it fits a trigger of any correlation.
    pub fn send_on(
        &mut self,
        subject: &str,
        correlations: &[&str],
        name: &str,
        payload: impl Serialize,
    ) -> Vec<Value> {
        self.on_event(json!({
            "kind": "event", "name": name, "payload": payload,
            "subject": subject, "correlations": correlations,
        }))
    }

    /// Fires a timer.
    pub fn fire(&mut self, timer: &str) -> Vec<Value> {
        self.on_event(json!({"kind": "timer", "name": timer}))
    }

    /// Asks how to undo `step`, a work item of an earlier call. With no output,
    /// its result is unknown.
    pub fn undo(&mut self, step: &Value, output: Option<Value>) -> Vec<Value> {
        let mut step = step.clone();
        step["command_id"] = json!("00000000-0000-7000-8000-000000000000");
        step["result"] = json!(if output.is_some() {
            "succeeded"
        } else {
            "unknown"
        });
        step["output"] = output.unwrap_or_default();
        self.call(machine::compensate::<S>, "step", step)
    }

    /// Migrates [`state`](Self::state) from the version labelled `from`.
    pub fn migrate(&mut self, from: &str) -> Vec<Value> {
        self.call(machine::migrate::<S>, "from", json!({"version": from}))
    }

    fn on_event(&mut self, event: Value) -> Vec<Value> {
        self.call(machine::on_event::<S>, "event", event)
    }

    fn call(&mut self, export: fn(&str) -> Vec<u8>, field: &str, value: Value) -> Vec<Value> {
        self.calls += 1;
        let input = json!({
            "saga": {"tenant": "", "name": json!(S::describe())["name"], "id": "test"},
            "now": self.now,
            "seed": format!("{:016x}", self.calls),
            "state": self.state,
            field: value,
        });
        let mut output: Value =
            serde_json::from_slice(&export(&input.to_string())).expect("an answer is JSON");
        if let Some(state) = output.get_mut("new_state") {
            self.state = state.take();
        }
        output["work_items"].as_array().cloned().unwrap_or_default()
    }
}
