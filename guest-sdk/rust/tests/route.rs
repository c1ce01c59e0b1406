//! What a state machine learns of an event's route.

use wasaga::testing::Harness;
use wasaga::{Context, Description, DoneStep, Event, Result, Saga, Trigger, json};

struct Echo;

impl Saga for Echo {
    type State = ();

    fn describe() -> Description {
        Description::new("echo")
    }

    fn on_event(cx: &mut Context<'_>, _: &mut (), _: Event<'_>) -> Result {
        let legal = Trigger::new("aggregate.Legal.*");
        cx.publish("seen", json!([cx.subject(), cx.came_by(&legal)]));
        Ok(())
    }

    fn compensate(_: &mut Context<'_>, _: &mut (), _: DoneStep<'_>) -> Result {
        Ok(())
    }
}

#[test]
fn a_machine_sees_the_subject() {
    let mut saga = Harness::<Echo>::default();
    for (subject, path, by_legal) in [
        ("aggregate.Legal.1", "metadata.correlation_id", true),
        ("aggregate.Legal.1", "payload.order", false),
        ("aggregate.Legal.1.2", "metadata.correlation_id", false),
        ("aggregate.Finance.1", "metadata.correlation_id", false),
    ] {
        let work = saga.send_on(subject, &[path], "Approved", ());
        assert_eq!(work[0]["payload"], json!([subject, by_legal]));
    }
    assert_eq!(saga.send("Approved", ())[0]["payload"], json!([null, true]));
    assert_eq!(saga.fire("poll")[0]["payload"], json!([null, false]));
}
