//! A host's ports and disks.

use std::sync::{Arc, Mutex};

use super::port::{HostPort, Reception};
use crate::base::{PortInfo, lock};
use crate::report::DiskWrite;

/// A disk that a host has written to.
pub(super) trait Storage: Send + Sync {
    fn unsynced_writes(&self) -> usize;

    /// Undoes all but the first `kept` of them. Gives them all, each as a report knows it.
    fn lose_writes(&self, kept: usize) -> Vec<Option<DiskWrite>>;
}

#[derive(Default)]
pub(super) struct Devices {
    ports: Mutex<Vec<Arc<HostPort>>>,
    disks: Mutex<Vec<Arc<dyn Storage>>>,
}

impl Devices {
    pub(super) fn add_port(&self, port: Arc<HostPort>) {
        lock(&self.ports).push(port);
    }

    pub(super) fn port_on(&self, network: &Arc<PortInfo>) -> Option<Arc<HostPort>> {
        lock(&self.ports).iter().find(|port| port.is_on(network)).cloned()
    }

    /// Loses what the host has not read.
    pub(super) fn reset_ports(&self, reception: Reception) {
        let ports = lock(&self.ports).clone();
        for port in ports {
            port.reset(reception);
        }
    }

    pub(super) fn add_disk(&self, disk: Arc<dyn Storage>) {
        lock(&self.disks).push(disk);
    }

    /// In the order of their first writes.
    pub(super) fn disks(&self) -> Vec<Arc<dyn Storage>> {
        lock(&self.disks).clone()
    }

    pub(super) fn has_unsynced_writes(&self) -> bool {
        lock(&self.disks).iter().any(|disk| disk.unsynced_writes() > 0)
    }

    pub(super) fn release_disks(&self) {
        lock(&self.disks).clear();
    }
}
