//! A register, and histories of it that are written down event by event.

use std::task::{Context, Waker};

use futures::FutureExt;
use kompics_testing::History;
use tokio::sync::oneshot;

#[derive(Clone, Copy, Debug)]
pub enum Op {
    Read,
    Write(u8),
    Swap { from: u8, to: u8 },
}

/// Each operation gives the value from before it, but a write gives 0.
pub fn apply(value: &mut u8, op: &Op) -> u8 {
    let before = *value;
    match *op {
        Op::Read => {}
        Op::Write(to) => return (*value = to, 0).1,
        Op::Swap { from, to } => *value = if before == from { to } else { before },
    }
    before
}

pub type Register = History<u8, Op, u8>;

#[track_caller]
pub fn register() -> Register {
    History::new(0, apply)
}

/// Starts a call, and gives what ends it with a result. Dropping that leaves its outcome unknown.
#[track_caller]
pub fn start(history: &Register, op: Op) -> impl FnOnce(u8) + use<> {
    let (finish, result) = oneshot::channel();
    let mut call =
        Box::pin(tokio::task::unconstrained(history.record(op, result.map(Result::unwrap))));
    assert!(call.poll_unpin(&mut Context::from_waker(Waker::noop())).is_pending());
    move |output| {
        finish.send(output).unwrap();
        call.now_or_never().unwrap();
    }
}
