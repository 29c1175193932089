//! The views that hosts show of themselves.

use std::any::TypeId;
use std::fmt::Debug;
use std::panic::Location;
use std::sync::Arc;

use super::current::{Boot, refuse_outside_host};
use super::handle::Host;
use super::node::HostNode;

use crate::cluster::States;
use crate::context::TestContext;

/// In a [`Host`]: makes `view` its view of type `V`, for [`TestContext::shown`].
///
/// The view is taken after each poll of one of the host's tasks, so keep it cheap. It replaces an
/// earlier one of its type. A host that has crashed or exited shows its last one. Tasks from
/// `spawn_local` that are ready together have one view after them all.
///
/// ```
/// use kompics_testing::{prelude::*, show};
/// use std::{cell::Cell, rc::Rc, time::Duration};
///
/// # #[tokio::main(flavor = "current_thread", start_paused = true)]
/// # async fn main() -> Result<(), Failure> {
/// let mut tc = TestContext::strict();
/// let clock = tc.host("clock", || async {
///     let seconds = Rc::new(Cell::new(0_u32));
///     let own = Rc::clone(&seconds);
///     show(move || own.get());
///     loop {
///         tokio::time::sleep(Duration::from_secs(1)).await;
///         seconds.set(seconds.get() + 1);
///     }
/// });
/// let seconds = tc.shown::<u32>([&clock]);
/// tc.body(seconds.satisfy(|all| all == [3]).eventually()).check().await?;
/// # Ok(()) }
/// ```
///
/// # Panics
///
/// Outside a host, and in its `spawn_blocking`. In a search, that is an `InvalidSpec` failure.
#[track_caller]
pub fn show<V: 'static>(view: impl Fn() -> V + 'static) {
    let (boot, line) = (Boot::current(), Location::caller());
    if let Some(Boot { machine, views: Some(views) }) = boot.as_deref() {
        if views.set(Box::new(view)) {
            machine.watchers.note_shown(TypeId::of::<V>());
        }
    } else {
        refuse_outside_host("show", line);
    }
}

/// # Views of hosts
impl TestContext {
    /// The views of type `V` that these hosts [`show`], for conditions on all of them together.
    ///
    /// The conditions wait until each host has shown one, and `holds` and `eventually` do so again
    /// after a reboot. A host that never shows one fails the check.
    #[track_caller]
    pub fn shown<'h, V: PartialEq + Debug + Send + 'static>(
        &self,
        hosts: impl IntoIterator<Item = &'h Host>,
    ) -> States<V> {
        let machines: Vec<_> = hosts.into_iter().map(|host| Arc::clone(&host.machine)).collect();
        let nodes = machines.iter().map(HostNode::showing::<V>).collect();
        let own = machines.clone();
        let take = Box::new(move |index: usize, _: Option<&_>| {
            let boot = Boot::current().filter(|it| Arc::ptr_eq(&it.machine, &own[index]))?;
            boot.views.as_ref()?.take_view()
        });
        let states = self.add_states(nodes, take);
        for (index, machine) in machines.iter().enumerate() {
            machine.journal.add_view(TypeId::of::<V>(), Box::new(states.describer(index)));
        }
        states
    }
}
