//! What the state-machine style does beyond the conformance vectors.

use wasaga::testing::Harness;
use wasaga::{Context, Description, DoneStep, Error, Event, Result, Saga, json};

struct Counter;

impl Saga for Counter {
    type State = u32;

    fn describe() -> Description {
        Description::new("counter")
    }

    fn on_event(cx: &mut Context<'_>, count: &mut u32, event: Event<'_>) -> Result {
        *count += 1;
        cx.publish("counted", *count);
        match event {
            Event::Message { name: "stop", .. } => Err(Error::new("stopped")),
            _ => Ok(()),
        }
    }

    fn compensate(cx: &mut Context<'_>, _: &mut u32, step: DoneStep<'_>) -> Result {
        cx.publish("known", step.output().is_some());
        Ok(())
    }
}

wasaga::export!(Counter);

#[test]
fn an_error_drops_the_rest_of_the_call() {
    let mut saga = Harness::<Counter>::default();
    saga.start(());
    assert_eq!(
        saga.send("stop", ()),
        [json!({"kind": "fail", "reason": "stopped"})]
    );
    assert_eq!(saga.state, 1);
}

#[test]
fn a_null_output_is_not_an_unknown_result() {
    let mut saga = Harness::<Counter>::default();
    assert_eq!(
        saga.undo(&json!({"step": "a"}), Some(json!(null)))[0]["payload"],
        true
    );
    assert_eq!(saga.undo(&json!({"step": "a"}), None)[0]["payload"], false);
}

#[test]
fn the_default_migration_refuses_a_state_of_another_shape() {
    let mut saga = Harness::<Counter>::default();
    saga.state = json!(7);
    assert!(saga.migrate("1").is_empty());
    assert_eq!(saga.state, 7);
    saga.state = json!({"count": 7});
    assert_eq!(saga.migrate("1")[0]["kind"], "fail");
}
