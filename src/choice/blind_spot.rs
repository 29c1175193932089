//! What a search has met, and has not varied.

use std::fmt;

/// Something that can go more than one way, and that an exploration did not vary. It prints with
/// its remedy.
///
/// ```
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ping_pong.rs"));
/// # #[tokio::main(flavor = "current_thread", start_paused = true)] async fn main() -> Result<(), Failure> {
/// let exploration = explore(10, |tc| {
///     let port = tc.under_test(Ponger::default()).provided::<PingPong>();
///     tc.body((trigger(&port, Ping(1)), expect(port.sends(Pong(1)))));
/// })
/// .await?;
/// assert_eq!(exploration.blind_spots(), []);
/// # Ok(()) }
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum BlindSpot {
    /// A timer could have rung before a message arrived.
    ///
    /// A plain task that waits for several things counts as having a timer.
    Timers,
    /// An incoming event could have overtaken what a component had spawned, or its child's reply.
    Continuations,
    /// Plain tasks were runnable together.
    PlainTasks,
    /// The code spawned tasks of its own, which only tokio schedules.
    ///
    /// It is always listed on a multi-thread runtime and inside a `LocalSet`, where tokio cannot
    /// tell whether the code spawned a task. To find out whether it is inside a `LocalSet`,
    /// `explore` causes one panic at its end, which it catches and keeps from the panic hook.
    OwnTasks,
    /// Tasks that the code spawned outlived their run.
    SurvivingTasks,
    /// The same order did not always go the same way.
    RunsDiffer,
    /// A turn went on past an await that was ready, or a call began only when all tasks had rested.
    ReadyAwaits,
    /// A `cancel` step dropped its future only when the tasks could get no further.
    CancelSteps,
    /// A handler waited, in a component that may restart only between its handlers.
    WaitingHandlers,
    /// A run failed because a peer or shared state saw an outgoing event ahead of an incoming one.
    EarlyOutputs,
    /// Timers changed the views of several hosts at one instant, in the order of the hosts' creation.
    TiedHosts,
}

impl fmt::Display for BlindSpot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Timers => "a timer could have raced a message; `tc.may_delay` tries that",
            Self::Continuations => {
                "an event could have overtaken a component's own spawned result or its child's \
                 reply; `.strict()` tries that"
            }
            Self::PlainTasks => {
                "plain tasks were runnable together; `.strict()` varies their turns"
            }
            Self::OwnTasks => {
                "the code may have spawned tasks that only tokio schedules; start them with \
                 `kompics_testing::spawn` or `tc.spawn`, or wrap their futures in `tracked`"
            }
            Self::SurvivingTasks => {
                "tasks that the code spawned outlived their run; start them with `tc.spawn`, or \
                 end them when their channels close"
            }
            Self::ReadyAwaits => {
                "a task could have been overtaken at an await that was ready, or by the next call; \
                 `tc.may_preempt()` tries that"
            }
            Self::CancelSteps => {
                "a `cancel` step came only when the tasks could get no further; `cancellable` tries \
                 every other moment"
            }
            Self::WaitingHandlers => {
                "no restart was tried while a handler waited; run that code in a host, which can \
                 reboot at any wait"
            }
            Self::EarlyOutputs => {
                "a run failed when a peer or shared state saw an outgoing event early, which no \
                 schedule can repeat; put that peer under test"
            }
            Self::TiedHosts => {
                "timers changed the views of several hosts at one instant, always in the same order; \
                 `choose` among different times for them"
            }
            Self::RunsDiffer => {
                "runs of one order differ from each other; add `biased;` to each `select!`, and \
                 seed all randomness"
            }
        })
    }
}
