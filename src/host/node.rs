//! A host, as conditions and reboots see it.

use std::any::{TypeId, type_name};
use std::sync::Arc;
use std::time::Duration;

use super::machine::Machine;
use super::power::HostPhase;
use crate::base::{PortInfo, short_type_name};
use crate::component::{Node, Watcher};

pub(super) struct HostNode {
    machine: Arc<Machine>,
    /// The type of the view that it has to show, with its name.
    view: Option<(TypeId, String)>,
}

impl HostNode {
    pub(super) fn of(machine: &Arc<Machine>) -> Arc<dyn Node> {
        Arc::new(Self { machine: Arc::clone(machine), view: None })
    }

    pub(super) fn showing<V: 'static>(machine: &Arc<Machine>) -> Arc<dyn Node> {
        let view = Some((TypeId::of::<V>(), short_type_name(type_name::<V>())));
        Arc::new(Self { machine: Arc::clone(machine), view })
    }
}

impl Node for HostNode {
    fn info(&self) -> &Arc<PortInfo> {
        &self.machine.place
    }

    fn watch(&self, watcher: Watcher) {
        self.machine.watch(watcher);
    }

    fn has_view(&self) -> bool {
        let is_over = matches!(self.machine.phase(), HostPhase::Exited | HostPhase::Crashed);
        is_over || self.view.as_ref().is_none_or(|(view, _)| self.machine.watchers.has_shown(*view))
    }

    fn is_busy(&self) -> bool {
        !self.has_view()
    }

    fn activity(&self) -> String {
        match self.machine.phase() {
            HostPhase::Exited => "as it exited".to_owned(),
            _ => "when its view changed".to_owned(),
        }
    }

    fn is_down(&self) -> bool {
        self.machine.phase() == HostPhase::Crashed
    }

    fn promised_view(&self) -> Option<&str> {
        self.view.as_ref().map(|(_, name)| name.as_str())
    }

    fn own_time(&self) -> Option<Duration> {
        self.machine.journal.time()
    }

    fn can_restart(&self) -> bool {
        self.machine.has_just_run()
    }

    fn has_unsynced_writes(&self) -> bool {
        self.machine.devices.has_unsynced_writes()
    }
}
