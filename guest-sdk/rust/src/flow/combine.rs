//! Waiting for several futures. Each polls in the order given, so a replay sees the same.

use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::task::{Context, Poll};

/// Which future of a [`race`] finished first.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Either<A, B> {
    /// The first one given.
    Left(A),
    /// The second one given.
    Right(B),
}

/// Runs two futures in parallel and gives both outputs.
pub async fn join<A: Future, B: Future>(a: A, b: B) -> (A::Output, B::Output) {
    let (mut a, mut b) = (pin!(a), pin!(b));
    let (mut left, mut right) = (None, None);
    poll_fn(|task| {
        if advance(a.as_mut(), &mut left, task) & advance(b.as_mut(), &mut right, task) {
            left.take()
                .zip(right.take())
                .map_or(Poll::Pending, Poll::Ready)
        } else {
            Poll::Pending
        }
    })
    .await
}

/// Runs futures in parallel and gives their outputs in the order given.
pub async fn join_all<F: Future>(futures: impl IntoIterator<Item = F>) -> Vec<F::Output> {
    let mut branches: Vec<_> = futures
        .into_iter()
        .map(|future| (Box::pin(future), None))
        .collect();
    poll_fn(|task| {
        let mut done = true;
        for (future, output) in &mut branches {
            done &= advance(future.as_mut(), output, task);
        }
        if done { Poll::Ready(()) } else { Poll::Pending }
    })
    .await;
    branches
        .into_iter()
        .filter_map(|(_, output)| output)
        .collect()
}

/// Gives the output of the future that finishes first, and drops the other.
pub async fn race<A: Future, B: Future>(a: A, b: B) -> Either<A::Output, B::Output> {
    let (mut a, mut b) = (pin!(a), pin!(b));
    poll_fn(|task| match a.as_mut().poll(task) {
        Poll::Ready(output) => Poll::Ready(Either::Left(output)),
        Poll::Pending => b.as_mut().poll(task).map(Either::Right),
    })
    .await
}

/// Polls a future unless it has finished, and reports whether it has.
fn advance<F: Future>(
    future: Pin<&mut F>,
    output: &mut Option<F::Output>,
    task: &mut Context<'_>,
) -> bool {
    if output.is_none() {
        if let Poll::Ready(value) = future.poll(task) {
            *output = Some(value);
        }
    }
    output.is_some()
}
