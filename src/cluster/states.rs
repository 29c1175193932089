//! A view of several components at once.

use std::fmt::{self, Debug};
use std::panic::Location;
use std::sync::Arc;

use super::condition::Condition;
use super::monitor::{Predicate, ViewGroup};
use super::views::{Take, Views};
use crate::component::{Cell, Component, ComponentRef, Instance, Node};
use crate::context::TestContext;
use crate::report::invalid;
use crate::world::Target;

/// One view for each of several components or hosts. [`TestContext::states`] and
/// [`TestContext::shown`] make it.
///
/// ```
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/gossip.rs"));
/// # #[tokio::main(flavor = "current_thread", start_paused = true)]
/// # async fn main() -> Result<(), Failure> {
/// # let mut tc = TestContext::strict();
/// # let nodes = [0, 1, 2].map(|id| tc.under_test(Node::new(id)));
/// # let net = tc.network(|packet: &Packet| packet.to);
/// # for (id, node) in (0..).zip(&nodes) { net.join(id, &node.required::<Wire>()); }
/// let news = tc.states(&nodes, |node| node.news);
/// tc.always(news.satisfy(|all| all.iter().all(|&it| it <= 7)).named("nothing is made up"));
/// tc.allow(net.delivers_any()).body((
///     emit(&nodes[0].required::<Wire>(), Packet { to: 1, news: 7 }),
///     news.satisfy(|all| all == [7, 7, 7]).eventually(),
/// ));
/// tc.check().await?;
/// # Ok(()) }
/// ```
pub struct States<V> {
    group: Arc<ViewGroup>,
    views: Arc<Views<V>>,
}

impl<V: Send + 'static> States<V> {
    /// The condition that `test` accepts the views, which are in the order of the components. It
    /// is called only when one of them or a [`Slot`](crate::Slot) changes, so it should depend on
    /// nothing else.
    ///
    /// A panic in `test` fails the check at its line. Under `always` and `holds` that failure is an
    /// `Inspection`, so `assert_eq!` works there.
    #[track_caller]
    pub fn satisfy(&self, test: impl Fn(&[V]) -> bool + Send + Sync + 'static) -> Condition {
        let (group, views) = (Arc::clone(&self.group), Arc::clone(&self.views));
        let test = Arc::new(move || views.satisfy(&test));
        Condition(Predicate { group, test, name: None, line: Location::caller() })
    }
}

impl<V: PartialEq + Debug + Send + 'static> States<V> {
    /// Gives the text of the latest view with this index, and does not keep the views alive.
    pub(crate) fn describer(&self, index: usize) -> impl Fn() -> Option<String> + Send + use<V> {
        let views = Arc::downgrade(&self.views);
        move || super::views::AnyViews::describe(&*views.upgrade()?, index)
    }
}

impl<V> Clone for States<V> {
    fn clone(&self) -> Self {
        Self { group: Arc::clone(&self.group), views: Arc::clone(&self.views) }
    }
}

impl<V> Debug for States<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names: Vec<_> = self.group.nodes.iter().map(|node| node.info().to_string()).collect();
        write!(f, "States({})", names.join(", "))
    }
}

/// # States
impl TestContext {
    /// Takes a `view` of each of these components, for conditions on all of them together.
    ///
    /// A component that has crashed or stopped keeps the view that it left, and so does one for as
    /// long as it waits in a handler.
    ///
    /// A restarted component shows its new state once its `on_start` has ended, and `holds` and
    /// `eventually` wait for that. Peers can be viewed too. It is `InvalidSpec` to give no
    /// component, one that has stopped, or one of another context.
    ///
    /// Views are taken after each step, event and handler, so keep them cheap.
    ///
    /// # State that a task changes
    ///
    /// A view may read state that a task changes, such as an atomic or a `watch`. When the check
    /// sees the change depends on who makes it:
    ///
    /// - A future from [`Context::spawn`](crate::Context::spawn), in the component or a child, or a
    ///   [`run`](crate::run) step: after each of its turns.
    /// - Another tracked task, such as a call: once the tasks have settled.
    /// - A task from `tokio::spawn`: once the tasks have settled, and each millisecond of a wait.
    ///   After half a second, the pause between two looks is a 256th of the step's wait so far. On
    ///   a paused clock, a `run` step with no `.within` has none of these timed looks.
    /// - A thread or a `spawn_local` task: at the next step or event, and before the verdict. Among
    ///   more than 32 components, it may be seen only before the verdict.
    ///
    /// A state that comes and goes between two looks is not seen.
    #[track_caller]
    pub fn states<'c, C: Component, V: PartialEq + Debug + Send + 'static>(
        &self,
        components: impl IntoIterator<Item = &'c ComponentRef<C>>,
        view: impl Fn(&C) -> V + Send + Sync + 'static,
    ) -> States<V> {
        let components: Vec<_> = components.into_iter().cloned().collect();
        let nodes = components.iter().map(|it| Arc::<Cell>::clone(&it.cell) as _).collect();
        let take = Box::new(move |index: usize, state: Option<&Instance>| {
            components[index].peek_at(state, &view)
        });
        self.add_states(nodes, take)
    }

    #[track_caller]
    pub(crate) fn add_states<V: PartialEq + Debug + Send + 'static>(
        &self,
        nodes: Vec<Arc<dyn Node>>,
        take: Take<V>,
    ) -> States<V> {
        let (line, context) = (Location::caller(), Target::Context(self.world.runtime.id));
        let validity = match nodes.is_empty() {
            true => Err(invalid(
                "`states` of no component, or `shown` of no host, would check nothing",
                line,
            )
            .into()),
            false => nodes.iter().try_for_each(|node| context.can_reach(node.info(), line)),
        };
        let (views, world) = (Arc::new(Views::new(nodes.len(), take)), &self.world);
        let erased = Arc::<Views<V>>::clone(&views);
        let group = ViewGroup::new(nodes, erased, (&world.proxy, &world.scheduler), line);
        // A host's view can be had only while the host runs.
        if validity.is_ok() && group.nodes[0].promised_view().is_some() {
            group.watch();
        }
        self.add_part(validity.map(|()| Arc::<ViewGroup>::clone(&group) as _));
        States { group, views }
    }
}
