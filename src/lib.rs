#![doc = include_str!("../docs/guide.md")]
#![forbid(unsafe_code)]
#![deny(missing_docs, missing_debug_implementations)]
#![cfg_attr(
    not(feature = "simulate"),
    allow(dead_code, unused_imports, reason = "what only `simulate` and `host` use is not gated")
)]

mod awaits;
mod base;
mod choice;
mod cluster;
mod component;
mod context;
mod driver;
mod explain;
mod explore;
mod explored;
mod history;
#[cfg(feature = "simulate")]
mod host;
mod matcher;
mod plain;
mod report;
mod scheduler;
#[cfg(feature = "simulate")]
mod simulate;
mod spec;
mod stream;
mod system;
mod world;

pub use async_trait::async_trait;
pub use awaits::{Cancellable, Choppy, Tracked, cancellable, choose, choppy, spawn, tracked};
pub use choice::{BlindSpot, ParseScheduleError, Schedule};
pub use cluster::{Condition, Network, States};
pub use component::{
    Channel, Component, ComponentRef, Context, Fault, Handled, Inlet, Outlet, PortType, Provide,
    Provided, Receive, Require, Required, Scheduled, Supervision,
};
pub use context::{Connectable, TestContext};
pub use explore::{Exploration, Explore, ExploreAsync, explore, explore_async};
pub use history::History;
#[cfg(feature = "simulate")]
pub use host::{Disk, Host, HostOutput, Responder, Rpc, RpcPacket, Socket, show};
pub use plain::{
    Call, ChannelReceiver, ChannelSender, Handle, HandleMut, HandleRef, Input, Output, Spawned,
    Task, ask, close,
};
pub use report::{Direction, Failure, FailureKind, Fate, Report, Trace, TraceEntry, TraceIter};
#[cfg(feature = "simulate")]
pub use simulate::{Simulate, TestOutput, simulate};
pub use spec::{
    AnyEvent, Branches, Closed, Delay, Inspection, IntoSpec, Members, Pattern, Slot, Spec, Times,
    answer, answer_on, anything, consume, either, emit, emit_with, end_of_stream, exchange, expect,
    inspect, interleave, item, item_if, once, one_of, quiet, repeat, run, seq, trigger,
    trigger_with, unordered,
};
pub use stream::{Monitored, Satisfies, SpecStreamExt};
pub use system::{Listener, ShutdownError, System};
pub use world::Limit;

/// What most tests and components need: `use kompics_testing::prelude::*;`.
pub mod prelude {
    #[doc(no_inline)]
    pub use crate::{
        Component, ComponentRef, Context, Exploration, Failure, FailureKind, Fault, Handled, Input,
        IntoSpec, Limit, Output, Pattern, PortType, Provide, Provided, Receive, Report, Require,
        Required, Schedule, Scheduled, Slot, Spec, SpecStreamExt, Supervision, System, TestContext,
        answer, answer_on, anything, ask, async_trait, close, consume, either, emit, exchange,
        expect, explore, inspect, item, item_if, one_of, quiet, receives, repeat, run, sends, seq,
        trigger, trigger_with, unordered,
    };
}

/// Has `cargo test` run the code blocks of the manual.
#[cfg(doctest)]
mod manual {
    #[doc = include_str!("../README.md")]
    struct Readme;

    #[doc = include_str!("../docs/specs.md")]
    struct Specs;
    #[doc = include_str!("../docs/components.md")]
    struct Components;
    #[doc = include_str!("../docs/plain-tokio.md")]
    struct PlainTokio;

    #[doc = include_str!("../docs/strict.md")]
    struct Strict;
    #[doc = include_str!("../docs/recipes.md")]
    struct Recipes;
    #[doc = include_str!("../docs/hand-written.md")]
    struct HandWritten;
    #[doc = include_str!("../docs/time.md")]
    struct Time;
    #[doc = include_str!("../docs/reports.md")]
    struct Reports;
    #[doc = include_str!("../docs/exploring.md")]
    struct Exploring;
    #[cfg(feature = "simulate")]
    #[doc = include_str!("../docs/simulating.md")]
    struct Simulating;
    #[cfg(feature = "simulate")]
    #[doc = include_str!("../docs/histories.md")]
    struct Histories;
    #[doc = include_str!("../docs/clusters.md")]
    struct Clusters;
    #[cfg(feature = "simulate")]
    #[doc = include_str!("../docs/hosts.md")]
    struct Hosts;
    #[doc = include_str!("../docs/limits.md")]
    struct Limits;
    #[doc = include_str!("../docs/architecture.md")]
    struct Architecture;
    #[doc = include_str!("../docs/paper-and-akka.md")]
    struct PaperAndAkka;
}
