//! Who a task, component or port is, for matching and for reports.

use std::fmt;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, OnceLock};

use super::footprint::Footprint;
use super::sync::lock;
use super::text::short_type_name;

/// A component, a tracked task or a plain channel. Two are the same only if they share an address.
#[derive(Debug)]
pub(crate) struct Identity {
    /// The runtime that it belongs to.
    pub(crate) runtime: u64,
    /// Whether specs see what crosses its boundary.
    pub(crate) observed: bool,
    /// The type's name, and its rank among the runtime's components of that type.
    pub(crate) kind: (&'static str, u32),
    pub(crate) parent: Option<Arc<Identity>>,
    /// Its number among the parts of the set-up, which a child shares with its parent.
    pub(crate) party: u32,
    pub(crate) given_name: Mutex<Option<String>>,
    pub(crate) is_host: bool,
}

impl Identity {
    /// An observed part of plain tokio code, which has only the name that the test gave it.
    pub(crate) fn plain(runtime: u64, party: u32, name: String) -> Arc<Self> {
        Arc::new(Self::named(runtime, party, name))
    }

    /// A host counts as plain code.
    pub(crate) fn host(runtime: u64, party: u32, name: String) -> Arc<Self> {
        Arc::new(Self { is_host: true, ..Self::named(runtime, party, name) })
    }

    fn named(runtime: u64, party: u32, name: String) -> Self {
        let (kind, given_name) = (("", 0), Mutex::new(Some(name)));
        Self { runtime, observed: true, kind, parent: None, party, given_name, is_host: false }
    }

    pub(crate) fn is_plain(&self) -> bool {
        self.kind.0.is_empty()
    }

    pub(crate) fn is_parent_of(&self, other: &Self) -> bool {
        other.parent.as_deref().is_some_and(|parent| std::ptr::eq(parent, self))
    }
}

impl fmt::Display for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(name) = &*lock(&self.given_name) {
            return f.write_str(name);
        }
        if let Some(parent) = &self.parent {
            write!(f, "{parent}/")?;
        }
        let (type_name, rank) = self.kind;
        f.write_str(&short_type_name(type_name))?;
        if rank > 1 { write!(f, "#{rank}") } else { Ok(()) }
    }
}

/// A place where events are seen. Two are the same only if they share an address.
#[derive(Debug)]
pub(crate) struct PortInfo {
    pub(crate) owner: Arc<Identity>,
    /// `None` for a plain channel, and for the place of a component's faults.
    pub(crate) port_type: Option<&'static str>,
    /// Whether it has ever had a channel that brings events to be observed, or a pipe.
    pub(crate) has_channel: AtomicBool,
    /// The network that it has joined, and its number among the members.
    pub(crate) membership: OnceLock<(Arc<PortInfo>, usize)>,
}

impl PortInfo {
    pub(crate) fn of(owner: Arc<Identity>) -> Arc<Self> {
        Self::of_type(owner, None)
    }

    pub(crate) fn of_type(owner: Arc<Identity>, port_type: Option<&'static str>) -> Arc<Self> {
        Arc::new(Self { owner, port_type, has_channel: false.into(), membership: OnceLock::new() })
    }

    pub(crate) fn footprint(&self) -> Footprint {
        Footprint::of_party(self.owner.party)
    }

    pub(crate) fn network(&self) -> Option<&Arc<Self>> {
        self.membership.get().map(|(network, _)| network)
    }

    pub(crate) fn port_name(&self) -> Option<String> {
        self.port_type.map(short_type_name)
    }

    /// "Ponger sends Pong(1) on PingPong", for the verb "sends".
    pub(crate) fn sentence(&self, verb: &str, object: &str) -> String {
        match self.port_name() {
            Some(port) => format!("{} {verb} {object} on {port}", self.owner),
            None => format!("{} {verb} {object}", self.owner),
        }
    }
}

impl fmt::Display for PortInfo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.port_name() {
            Some(port) => write!(f, "{}.{port}", self.owner),
            None => self.owner.fmt(f),
        }
    }
}
