//! What conditions and restarts need of a component or a host.

use std::sync::Arc;
use std::time::Duration;

use super::cell::{Cell, Watcher};
use crate::base::PortInfo;
use crate::scheduler::Work;

/// Something that has a view, and can crash and start again.
pub(crate) trait Node: Send + Sync {
    fn info(&self) -> &Arc<PortInfo>;

    /// Has `watcher` called whenever its view may have changed.
    fn watch(&self, watcher: Watcher);

    /// Whether its view is that of its latest start.
    fn has_view(&self) -> bool;

    /// Whether a step has to wait before it looks at the view.
    fn is_busy(&self) -> bool;

    /// The work that such a step also waits for.
    fn work_under_way(&self) -> Vec<Arc<Work>> {
        Vec::new()
    }

    /// Completes "it broke the condition …".
    fn activity(&self) -> String;

    /// Whether it has crashed, and has not been restarted.
    fn is_down(&self) -> bool;

    /// Whether it has ended for good, and its state is gone.
    fn has_stopped(&self) -> bool {
        false
    }

    /// The name of the view's type, if its own code has to show the view.
    fn promised_view(&self) -> Option<&str> {
        None
    }

    /// The test time at which a host runs or last ran, if the check puts its events into words.
    fn own_time(&self) -> Option<Duration> {
        None
    }

    /// Whether an exploration may restart it now.
    fn can_restart(&self) -> bool;

    /// Whether a crash now would lose something that it has written.
    fn has_unsynced_writes(&self) -> bool {
        false
    }
}

impl Node for Cell {
    fn info(&self) -> &Arc<PortInfo> {
        &self.info
    }

    fn watch(&self, watcher: Watcher) {
        self.watchers.update(|watchers| watchers.push(watcher));
    }

    fn has_view(&self) -> bool {
        self.has_started()
    }

    fn is_busy(&self) -> bool {
        self.mailbox.work.is_busy()
    }

    fn work_under_way(&self) -> Vec<Arc<Work>> {
        let descendants = self.descendants();
        let family = std::iter::once(self).chain(descendants.iter().map(Arc::as_ref));
        family.filter(|it| it.is_busy()).map(|it| Arc::clone(&it.mailbox.work)).collect()
    }

    fn activity(&self) -> String {
        self.mailbox.activity()
    }

    fn is_down(&self) -> bool {
        self.mailbox.is_down()
    }

    fn has_stopped(&self) -> bool {
        !self.mailbox.is_alive()
    }

    fn can_restart(&self) -> bool {
        self.is_between_handlers()
    }
}
