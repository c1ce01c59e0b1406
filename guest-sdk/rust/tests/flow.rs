//! The straight-line style, through the JSON of the ABI.

use std::time::Duration;

use futures_util::stream::{FuturesUnordered, StreamExt};
use wasaga::testing::Harness;
use wasaga::{AsyncSaga, Description, Error, Flow, Replay, Result, Step, Trigger, Value, json};

const HOUR: Duration = Duration::from_secs(3600);

/// Gives a harness for the saga with this body.
macro_rules! saga {
    (|$flow:ident, $input:ident: $type:ty| $body:expr) => {{
        struct Subject;

        impl AsyncSaga for Subject {
            type Input = $type;
            type Output = Value;

            fn describe() -> Description {
                Description::new("subject")
            }

            async fn run($flow: &Flow, $input: $type) -> Result<Value> {
                Ok(json!($body))
            }
        }

        Harness::<Replay<Subject>>::default()
    }};
}

fn step(name: &'static str, payload: impl serde::Serialize) -> Step {
    Step::effect(name, "do", payload)
}

fn item(name: &str, payload: impl serde::Serialize) -> Value {
    json!({"kind": "effect", "step": name, "effect": "do", "payload": payload})
}

fn complete(payload: impl serde::Serialize) -> [Value; 1] {
    [json!({"kind": "complete", "payload": payload})]
}

#[test]
fn runs_steps_in_turn_and_undoes_them() {
    let mut saga = saga!(|flow, sku: String| {
        let price: u32 = flow.read_only(step("quote", &sku)).await;
        let undo = |hold: Option<String>| step("release", (&sku, price, hold));
        let hold = flow.mutating(step("reserve", price), undo).await;
        flow.pivot::<bool>(Step::saga("ship", "shipping", hold))
            .await
    });
    assert_eq!(saga.start("A")[0]["mode"], "read_only");
    let reserve = item("reserve", 7);
    assert_eq!(saga.succeed("quote", 7), [item("reserve", 7)]);
    assert_eq!(
        saga.undo(&reserve, None),
        [item("release", json!(["A", 7, null]))]
    );
    assert_eq!(
        saga.undo(&reserve, Some(json!("h"))),
        [item("release", json!(["A", 7, "h"]))]
    );
    assert_eq!(
        saga.succeed("reserve", "h"),
        [
            json!({"kind": "saga", "step": "ship", "saga": "shipping", "payload": "h", "mode": "pivot"})
        ]
    );
    assert_eq!(saga.succeed("ship", true), complete(true));
    assert_eq!(saga.undo(&reserve, Some(json!("h"))).len(), 1);
}

#[test]
fn numbers_repeated_names_without_collision() {
    let mut saga = saga!(|flow, names: Vec<String>| {
        let call = |name| flow.mutating::<u8, _>(Step::effect(name, "do", ()), |_| None);
        wasaga::join_all(names.into_iter().map(call)).await
    });
    let names = ["a", "a#2", "a#2#2", "a#3"];
    assert_eq!(
        saga.start(["a", "a#2", "a", "a"]),
        names.map(|name| item(name, ()))
    );
    for index in [3, 1, 0] {
        assert!(saga.succeed(names[index], index).is_empty());
    }
    assert_eq!(saga.succeed(names[2], 2), complete([0, 1, 2, 3]));
}

#[test]
fn parallel_branches_advance_in_order_of_arrival() {
    let mut saga = saga!(|flow, _input: ()| {
        let branch = async |first, second| {
            let output: u8 = flow.mutating(step(first, ()), |_| None).await;
            flow.mutating::<u8, _>(step(second, output), |_| None).await
        };
        wasaga::join(branch("a", "next"), branch("b", "next")).await
    });
    assert_eq!(saga.start(()), [item("a", ()), item("b", ())]);
    assert_eq!(saga.succeed("b", 2), [item("next", 2)]);
    assert_eq!(saga.succeed("a", 1), [item("next#2", 1)]);
    assert!(saga.succeed("next", 20).is_empty());
    assert_eq!(saga.succeed("next#2", 10), complete([10, 20]));
}

#[test]
fn wakes_combinators_of_other_crates() {
    let mut saga = saga!(|flow, _input: ()| {
        let calls = ["a", "b"].map(|name| flow.read_only::<u8>(step(name, ())));
        FuturesUnordered::from_iter(calls).collect::<Vec<_>>().await
    });
    assert_eq!(saga.start(()).len(), 2);
    assert!(saga.succeed("b", 2).is_empty());
    assert_eq!(saga.succeed("a", 1), complete([2, 1]));
}

#[test]
fn catches_failures() {
    let mut saga = saga!(|flow, _input: ()| {
        let first = flow
            .read_only::<()>(step("card", ()))
            .catch()
            .await
            .unwrap_err();
        flow.publish("fallback", first.timed_out);
        flow.read_only::<()>(step("bank", ())).catch().await?
    });
    assert_eq!(saga.start(())[0]["catch"], true);
    assert_eq!(
        saga.time_out("card")[0],
        json!({"kind": "publish", "name": "fallback", "payload": true})
    );
    let fail = json!({"kind": "fail", "reason": "step bank failed: closed"});
    assert_eq!(saga.refuse("bank", "closed"), [fail]);
}

#[test]
fn waits_for_events_and_timers() {
    let mut saga = saga!(|flow, _input: ()| {
        flow.sleep(HOUR).await;
        let mut seen = Vec::new();
        while let Some(vote) = flow.event_within::<u8>("vote", HOUR).await? {
            seen.push(vote);
        }
        seen
    });
    let timer = |name| json!({"kind": "timer", "name": name, "after": "1h"});
    assert_eq!(saga.start(()), [timer("sleep")]);
    for (name, payload) in [("vote", 1), ("noise", 0), ("vote", 2)] {
        assert!(saga.send(name, payload).is_empty());
    }
    assert_eq!(saga.fire("sleep"), [timer("sleep#2")]);
    let cancel = json!({"kind": "cancel_timer", "name": "sleep#2"});
    assert_eq!(saga.send("vote", 3), [cancel, timer("sleep#3")]);
    assert!(saga.fire("sleep#2").is_empty());
    assert_eq!(saga.fire("sleep#3"), complete([1, 2, 3]));
}

#[test]
fn time_and_random_values_replay() {
    let mut saga = saga!(|flow, _input: ()| {
        let before = (flow.now_rfc3339(), flow.random().uuid());
        let start = flow.now();
        flow.read_only::<()>(step("wait", &before)).await;
        (before, flow.now().duration_since(start)?.as_secs())
    });
    let before = saga.start(())[0]["payload"].clone();
    saga.now = "2026-01-01T00:01:00Z".into();
    assert_eq!(saga.succeed("wait", ()), complete((before, 60)));
}

#[test]
fn keeps_every_digit() {
    let mut saga = saga!(|flow, input: Value| (input, flow.read_only::<u128>(step("a", ())).await));
    let input: Value = serde_json::from_str("[123456789012345678901234567890,0.10]").unwrap();
    saga.start(input);
    assert_eq!(
        saga.succeed("a", u128::MAX)[0]["payload"].to_string(),
        format!("[[123456789012345678901234567890,0.10],{}]", u128::MAX)
    );
}

#[test]
fn an_error_fails_the_saga_and_sends_no_step() {
    let mut saga = saga!(|flow, _input: u8| {
        flow.publish("leaving", ());
        wasaga::race(flow.pivot::<()>(step("a", ())), async {}).await;
        Err::<(), _>(Error::new("no"))?
    });
    let kinds: Vec<_> = saga
        .start(1)
        .iter()
        .map(|item| item["kind"].clone())
        .collect();
    assert_eq!(kinds, ["publish", "fail"]);
    saga.state = Value::Null;
    assert!(
        saga.start("x")[0]["reason"]
            .as_str()
            .unwrap()
            .contains("input has the wrong shape")
    );
}

fn journal_after_step_a() -> Value {
    let mut saga = saga!(|flow, _input: ()| flow.read_only::<u8>(step("a", 1)).await);
    saga.start(());
    saga.state
}

#[test]
#[should_panic(expected = "strayed from its journal at input 1")]
fn suspends_when_a_payload_changes() {
    let mut saga = saga!(|flow, _input: ()| flow.read_only::<u8>(step("a", 2)).await);
    saga.state = journal_after_step_a();
    saga.succeed("a", 0);
}

#[test]
fn migrates_only_a_journal_that_it_replays() {
    let mut renamed = saga!(|flow, _input: ()| flow.read_only::<u8>(step("b", 1)).await);
    renamed.state = journal_after_step_a();
    assert_eq!(renamed.migrate("1")[0]["kind"], "fail");

    let mut longer = saga!(|flow, _input: ()| {
        flow.read_only::<u8>(step("a", 1).timeout(HOUR)).await;
        flow.read_only::<u8>(step("b", 1)).await
    });
    longer.state = journal_after_step_a();
    assert!(longer.migrate("1").is_empty());
    assert_eq!(longer.succeed("a", 0)[0]["step"], "b");
}

#[test]
#[should_panic(expected = "the output of step a has the wrong shape")]
fn suspends_on_an_output_of_another_type() {
    let mut saga = saga!(|flow, _input: ()| flow.read_only::<u8>(step("a", ())).await);
    saga.start(());
    saga.succeed("a", "text");
}

#[test]
#[should_panic(expected = "await only what Flow gives")]
fn suspends_on_a_foreign_future() {
    saga!(|_flow, _input: ()| std::future::pending::<()>().await).start(());
}

#[test]
fn waits_on_a_trigger() {
    let mut saga = saga!(|flow, _input: ()| {
        let approved = |subject, path| {
            Trigger::new(subject)
                .event_type("Approved")
                .correlation(path)
        };
        let legal = approved("aggregate.Legal.>", "data.order");
        let finance = approved("aggregate.Finance.*", "payload.order");
        let first: String = flow.event_on(&legal).await?;
        let second: String = flow.event_on(&finance).await?;
        let third: String = flow.event("Approved").await?;
        let fourth: String = flow.event_on(&legal).await?;
        (flow.subject(), first, second, third, fourth)
    });
    assert!(saga.start(()).is_empty());
    for (subject, path, payload) in [
        ("aggregate.Finance.1", "payload.parent", "other order"),
        ("aggregate.Finance.2", "payload.order", "finance"),
        ("aggregate.Legal.3", "payload.order", "legal"),
    ] {
        assert!(
            saga.send_on(subject, &[path], "Approved", payload)
                .is_empty()
        );
    }
    assert_eq!(
        saga.send("Approved", "by hand"),
        complete(json!([null, "legal", "finance", "other order", "by hand"]))
    );
}
