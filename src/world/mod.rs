//! Everything that runs under one context, and the proxy in which its events wait for the spec.

mod agenda;
mod feed;
mod part;
mod proxy;
mod settings;
mod target;
mod whole;

pub use settings::Limit;

pub(crate) use agenda::{Agenda, AgendaEntry, AgendaItem, Due, PacedOutput, ReadOutcome};
pub(crate) use feed::Feed;
pub(crate) use part::{Part, TaskSite, Viewed};
pub(crate) use proxy::{
    Held, Passage, PostedNote, Proxy, Queued, Recall, Reports, Router, StopKey, StoppedReader,
    insert_in_place,
};
pub(crate) use settings::Settings;
pub(crate) use target::{Target, Validity};
pub(crate) use whole::{LooseEnd, World};
