//! Everything that runs under one context, and the proxy in which its events wait for the spec.
//!
//! A [`World`] holds the scheduler, the components, the plain ports and the proxy. A *paced output*
//! is one for which the spec has a step such as `hold`. Its events stay unread, and the [`Agenda`]
//! says when each is due.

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
