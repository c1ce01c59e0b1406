//! A straight-line saga of as many steps as its input says.

use serde::Deserialize;
use wasaga::{AsyncSaga, Description, Flow, Result, Step, json};

struct Chain;

#[derive(Deserialize)]
struct Input {
    steps: u32,
    /// How many buffers to allocate and free before the first step.
    #[serde(default)]
    churn: usize,
}

#[derive(Deserialize)]
struct Receipt {
    token: String,
}

impl AsyncSaga for Chain {
    type Input = Input;
    type Output = String;

    fn describe() -> Description {
        Description::new("chain")
    }

    async fn run(flow: &Flow, input: Input) -> Result<String> {
        for size in 0..input.churn {
            std::hint::black_box(Vec::<u8>::with_capacity(size));
        }
        let mut token = String::new();
        for number in 1..=input.steps {
            let link = Step::effect("link", "chain.link", json!({"n": number, "after": token}));
            let unlink = |_| Step::effect("unlink", "chain.unlink", number);
            let receipt: Receipt = flow.mutating(link, unlink).await;
            token = receipt.token;
        }
        Ok(token)
    }
}

wasaga::export!(async Chain);
