//! The systems of the version 2 recording: a [`Script`] with a wiring, faults and a spec.
//!
//! The recording depends on every detail here, the names of the types too.

use std::fmt::Debug;
use std::time::Duration;

use kompics_testing::prelude::*;
use kompics_testing::{Inlet, Network, Outlet, interleave};
use tokio::sync::mpsc;
use tokio::task::yield_now;
use tokio::time::advance;

use super::systems::{Message, Pause, Random, Script};
use crate::support::ms;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Wiring {
    Channels,
    /// Node 0 is a peer.
    ChannelsWithPeer,
    Network,
    /// Plain tasks, with one network for the even messages and one for the odd.
    PlainNetworks,
    /// Plain tasks, with a pipe of capacity 1 for each pair.
    Pipes,
    /// Plain tasks, whose senders share the pipe to a node.
    SharedPipes,
}

/// The patterns that the `may_…` calls are given. A wiring that lacks one uses its nearest.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Naming {
    Sends,
    Receives,
    Anything,
}

/// What the spec does before its final `quiet`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Opening {
    Nothing,
    Triggers,
    Either,
    Loop,
    LoopWithAction,
    Optional,
    Interleave,
    UnorderedAndDrop,
    PlainOrderFirst,
    PlainOrderBetween,
    PlainOrderLast,
    /// A crash and a partition as steps, where the wiring has them.
    Outage,
    Calls,
    /// Moves the clock by less than a millisecond.
    Nanoseconds,
}

impl Wiring {
    pub const ALL: [Self; 6] = [
        Self::Channels,
        Self::ChannelsWithPeer,
        Self::Network,
        Self::PlainNetworks,
        Self::Pipes,
        Self::SharedPipes,
    ];
}

impl Opening {
    pub const ALL: [Self; 14] = [
        Self::Nothing,
        Self::Triggers,
        Self::Either,
        Self::Loop,
        Self::LoopWithAction,
        Self::Optional,
        Self::Interleave,
        Self::UnorderedAndDrop,
        Self::PlainOrderFirst,
        Self::PlainOrderBetween,
        Self::PlainOrderLast,
        Self::Outage,
        Self::Calls,
        Self::Nanoseconds,
    ];
}

/// What a spec can say about one message.
struct Route {
    arrives: Pattern<usize>,
    trigger: Spec,
    emit: Spec,
}

impl Route {
    fn new(
        id: usize,
        from: &impl Outlet<Out = usize>,
        to: &impl Inlet<In = usize>,
        arrives: Pattern<usize>,
    ) -> Self {
        Self { arrives, trigger: trigger(to, id), emit: emit(from, id) }
    }
}

/// What a wiring offers to the spec and to the `may_…` calls.
#[derive(Default)]
struct Wired {
    /// One for each message.
    routes: Vec<Route>,
    /// Together they match each message that may have a fault, at one of its ends.
    unreliable: Vec<Pattern<usize>>,
    outage: Vec<Spec>,
    recovery: Vec<Spec>,
}

pub struct Scenario {
    pub script: Script,
    pub wiring: Wiring,
    pub naming: Naming,
    pub opening: Opening,
    may_drop: bool,
    may_duplicate: bool,
    pub may_reorder: bool,
    may_delay: Option<Duration>,
    may_restart: bool,
    may_partition: bool,
    /// The messages below this id have no faults, unless `anything()` names them.
    reliable: usize,
}

impl Scenario {
    pub fn new(number: u64) -> Self {
        let mut random = Random::new(!number);
        Self {
            script: Script::new(number),
            wiring: Wiring::ALL[number as usize % Wiring::ALL.len()],
            opening: Opening::ALL[number as usize / Wiring::ALL.len() % Opening::ALL.len()],
            naming: [Naming::Sends, Naming::Receives, Naming::Anything][random.below(5) / 2],
            may_drop: random.below(2) == 0,
            may_duplicate: random.below(2) == 0,
            may_reorder: random.below(2) == 0,
            may_delay: [None, None, Some(ms(7)), Some(ms(300))][random.below(4)],
            may_restart: random.below(2) == 0,
            may_partition: random.below(2) == 0,
            reliable: [0, 3, 3][random.below(3)],
        }
    }

    pub fn build(&self, tc: &mut TestContext) {
        let wired = match self.wiring {
            Wiring::Channels => self.channels(tc, 0),
            Wiring::ChannelsWithPeer => self.channels(tc, 1),
            Wiring::Network => self.network(tc),
            Wiring::PlainNetworks => self.plain_networks(tc),
            Wiring::Pipes => self.pipes(tc, 1),
            Wiring::SharedPipes => self.pipes(tc, 64),
        };
        if self.naming == Naming::Anything {
            self.allow_faults(tc, &anything());
        } else {
            for pattern in &wired.unreliable {
                self.allow_faults(tc, pattern);
            }
        }
        tc.set_max_losses(2).set_max_duplicates(2).set_max_delays(2);
        tc.set_max_restarts(2).set_max_partitions(2);
        tc.set_timeout(ms(3_000)).set_quiet_period(ms(100)).set_trace_length(1_000);
        let opening = self.opening(tc, wired);
        let end = quiet(ms(5_000));
        let end = if self.opening == Opening::PlainOrderLast { end.in_plain_order() } else { end };
        tc.allow(anything()).body((opening, end));
    }

    fn allow_faults<E: Clone + Debug + Send + 'static>(
        &self,
        tc: &mut TestContext,
        pattern: &Pattern<E>,
    ) {
        if self.may_drop {
            tc.may_drop(pattern.clone());
        }
        if self.may_duplicate {
            tc.may_duplicate(pattern.clone());
        }
        if self.may_reorder {
            tc.may_reorder(pattern.clone());
        }
        if let Some(most) = self.may_delay {
            tc.may_delay(pattern.clone(), most);
        }
    }

    /// Messages 0 to 2 have no cause, so the spec can wait for them.
    fn opening(&self, tc: &mut TestContext, wired: Wired) -> Spec {
        let arrives = |id: usize| wired.routes[id].arrives.clone();
        let sees = |id| expect(arrives(id));
        let triggers = |id: usize| wired.routes[id].trigger.clone();
        let emits = |id: usize| wired.routes[id].emit.clone();
        match self.opening {
            Opening::Nothing => seq(()),
            Opening::Triggers => seq((triggers(3), emits(4), quiet(ms(3)), emits(5), triggers(6))),
            Opening::Either => either((sees(0), triggers(3)), (sees(1), emits(4))),
            Opening::Loop => seq((repeat(.., either(sees(0), sees(1))), sees(2), triggers(3))),
            Opening::LoopWithAction => repeat(1..=3, (one_of([0, 1, 2].map(sees)), emits(4))),
            Opening::Optional => seq((repeat(0..=1, (sees(0), emits(3))), sees(1), triggers(4))),
            Opening::Interleave => interleave(((sees(0), triggers(3)), (sees(1), emits(4)))),
            Opening::UnorderedAndDrop => {
                seq((unordered([0, 1].map(arrives)).drop(arrives(2)), emits(3)))
            }
            Opening::PlainOrderFirst => seq((seq((sees(0), emits(3))).in_plain_order(), emits(4))),
            Opening::PlainOrderBetween => {
                seq((quiet(ms(5)), seq((emits(3), quiet(ms(20)))).in_plain_order(), emits(4)))
            }
            Opening::PlainOrderLast => seq((emits(3), quiet(ms(21)))),
            Opening::Outage => {
                seq((quiet(ms(3)), wired.outage, emits(3), quiet(ms(20)), wired.recovery, emits(4)))
            }
            Opening::Calls => {
                let handle = tc.handle("caller", self.script.clone());
                let [first, second] = ['a', 'b'].map(|name| {
                    handle.call(async move |script| {
                        script.note(format!("{name}^"));
                        yield_now().await;
                        script.note(format!("{name}$"));
                    })
                });
                tc.allow(first.ends()).allow(second.ends());
                seq((first.start(), second.start(), emits(3), first.start()))
            }
            Opening::Nanoseconds => seq((run(|| advance(Duration::from_nanos(500))), emits(3))),
        }
    }

    fn is_unreliable(&self) -> impl Fn(&usize) -> bool + Send + Sync + 'static {
        let reliable = self.reliable;
        move |id| *id >= reliable
    }

    fn members(
        &self,
        tc: &mut TestContext,
        peers: usize,
        wired: &mut Wired,
    ) -> Vec<ComponentRef<Member>> {
        let add = |index| {
            let member = Member { index, script: self.script.clone() };
            if index < peers { tc.peer(member) } else { tc.under_test(member) }
        };
        let members: Vec<_> = (0..self.script.nodes).map(add).collect();
        if self.may_restart {
            for member in &members[peers..] {
                tc.may_restart(member, |old| old.clone());
            }
        }
        wired.outage.push(members[1].crash());
        wired.recovery.push(members[1].restart(|old| old.clone()));
        members
    }

    fn channels(&self, tc: &mut TestContext, peers: usize) -> Wired {
        let mut wired = Wired::default();
        let members = self.members(tc, peers, &mut wired);
        let inbox = |node: usize| members[node].provided::<Link>();
        let outbox = |node: usize| members[node].required::<Link>();
        for from in 0..members.len() {
            for to in (0..members.len()).filter(|to| self.script.has_link(from, *to)) {
                let messages = self.script.messages.clone();
                let is_addressed = move |id: &usize| messages[*id].to == to;
                tc.connect_filtered(&inbox(to), &outbox(from), is_addressed, |_| true);
            }
        }
        for &Message { id, from, to, .. } in self.script.messages.iter() {
            let arrives = if to < peers { outbox(from).sends(id) } else { inbox(to).receives(id) };
            wired.routes.push(Route::new(id, &outbox(from), &inbox(to), arrives));
        }
        for node in peers..members.len() {
            if self.naming == Naming::Sends {
                wired.unreliable.push(outbox(node).sends_if(self.is_unreliable()));
            } else if self.script.messages.iter().any(|it| it.to == node) {
                wired.unreliable.push(inbox(node).receives_if(self.is_unreliable()));
            }
        }
        wired
    }

    fn add_network(&self, tc: &mut TestContext) -> Network<usize, usize> {
        let messages = self.script.messages.clone();
        tc.network(move |id: &usize| messages[*id].to)
    }

    fn allow_partitions(
        &self,
        tc: &mut TestContext,
        network: &Network<usize, usize>,
        wired: &mut Wired,
    ) {
        if self.may_partition {
            tc.may_partition(network);
        }
        wired.outage.push(network.partition([0]));
        wired.recovery.push(network.heal());
    }

    fn network(&self, tc: &mut TestContext) -> Wired {
        let mut wired = Wired::default();
        let members = self.members(tc, 0, &mut wired);
        let ports: Vec<_> = members.iter().map(|it| it.required::<Link>()).collect();
        let network = self.add_network(tc);
        for (address, port) in ports.iter().enumerate() {
            network.join(address, port);
        }
        self.allow_partitions(tc, &network, &mut wired);
        for &Message { id, from, to, .. } in self.script.messages.iter() {
            wired.routes.push(Route::new(id, &ports[from], &ports[to], ports[to].receives(id)));
        }
        wired.unreliable = match self.naming {
            Naming::Receives => {
                ports.iter().map(|it| it.receives_if(self.is_unreliable())).collect()
            }
            _ => vec![network.delivers_if(self.is_unreliable())],
        };
        wired
    }

    fn plain_networks(&self, tc: &mut TestContext) -> Wired {
        let networks = [self.add_network(tc), self.add_network(tc)];
        let (mut wired, mut ports) = (Wired::default(), Vec::new());
        for node in 0..self.script.nodes {
            let (deliver, inbox) = mpsc::channel(2);
            let mut senders = Vec::new();
            ports.push([0, 1].map(|side| {
                let (sender, sent) = mpsc::channel(2);
                let output = tc.output(format!("from {node} on {side}"), sent);
                let input = tc.input(format!("to {node} on {side}"), deliver.clone());
                networks[side].join_plain(node, &output, &input);
                senders.push(sender);
                (output, input)
            }));
            let task = self.script.clone().task(node, inbox, move |it| senders[it.id % 2].clone());
            tc.spawn(format!("node {node}"), task);
        }
        for network in &networks {
            self.allow_partitions(tc, network, &mut wired);
            wired.unreliable.push(network.delivers_if(self.is_unreliable()));
        }
        for &Message { id, from, to, .. } in self.script.messages.iter() {
            let side = id % 2;
            let arrives = networks[side].delivers_if(move |it| *it == id);
            wired.routes.push(Route::new(id, &ports[from][side].0, &ports[to][side].1, arrives));
        }
        wired
    }

    fn pipes(&self, tc: &mut TestContext, capacity: usize) -> Wired {
        let mut wired = Wired::default();
        for (id, (input, output)) in self.script.tasks(tc, capacity).into_iter().enumerate() {
            wired.routes.push(Route::new(id, &output, &input, output.sends(id)));
            if id >= self.reliable {
                wired.unreliable.push(output.sends(id));
            }
        }
        wired
    }
}

struct Link;

impl PortType for Link {
    type Request = usize;
    type Indication = usize;
}

/// The port between a member and its child.
struct Relay;

impl PortType for Relay {
    type Request = usize;
    type Indication = usize;
}

struct Echo;

impl Component for Echo {}

#[async_trait]
impl Provide<Relay> for Echo {
    async fn handle(&mut self, id: usize, ctx: &mut Context<Self>) -> Handled {
        ctx.reply::<Relay>(id);
        Ok(())
    }
}

/// A node that can join a network, and that has a child.
#[derive(Clone)]
struct Member {
    index: usize,
    script: Script,
}

impl Member {
    async fn react(&mut self, cause: Option<usize>, ctx: &mut Context<Self>) -> Handled {
        for Message { id, pause, .. } in self.script.react(self.index, cause) {
            match pause {
                Pause::Timer(delay) => drop(ctx.after(ms(delay), id)),
                Pause::Spawn => drop(ctx.spawn(async move { id })),
                Pause::None if id % 4 == 3 => ctx.request::<Relay>(id),
                _ => {
                    pause.take().await;
                    self.send(id, ctx)?;
                }
            }
        }
        Ok(())
    }

    fn send(&self, id: usize, ctx: &mut Context<Self>) -> Handled {
        self.script.note(format!("{}>{id}", self.index));
        ctx.request::<Link>(id);
        Ok(())
    }
}

#[async_trait]
impl Component for Member {
    async fn on_start(&mut self, ctx: &mut Context<Self>) -> Handled {
        let echo = ctx.create(Echo);
        ctx.connect(&echo.provided::<Relay>(), &ctx.required());
        self.react(None, ctx).await
    }
}

#[async_trait]
impl Provide<Link> for Member {
    async fn handle(&mut self, id: usize, ctx: &mut Context<Self>) -> Handled {
        self.react(Some(id), ctx).await
    }
}

#[async_trait]
impl Require<Link> for Member {
    async fn handle(&mut self, id: usize, ctx: &mut Context<Self>) -> Handled {
        self.react(Some(id), ctx).await
    }
}

#[async_trait]
impl Require<Relay> for Member {
    async fn handle(&mut self, id: usize, ctx: &mut Context<Self>) -> Handled {
        self.send(id, ctx)
    }
}

#[async_trait]
impl Receive<usize> for Member {
    async fn receive(&mut self, id: usize, ctx: &mut Context<Self>) -> Handled {
        self.send(id, ctx)
    }
}
