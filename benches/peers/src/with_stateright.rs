//! Searches the states of a protocol with stateright, depth first on one thread.

use stateright::{Checker, Model, Property};

use crate::machines::{Machine, Protocol, Violation};
use crate::measurement::{Covered, Found};
use crate::network::{LinkId, Network};

/// A state is one delivery and a run is many, so a budget in runs buys this many states for each.
const STATES_PER_RUN: usize = 100;

struct Deliveries<M>(Protocol<M>);

impl<M: Machine> Model for Deliveries<M> {
    type State = Result<Network<M>, Violation>;
    type Action = LinkId;

    fn init_states(&self) -> Vec<Self::State> {
        vec![Ok(Network::started(&self.0))]
    }

    fn actions(&self, state: &Self::State, actions: &mut Vec<LinkId>) {
        if let Ok(network) = state {
            actions.extend((0..self.0.links.len()).filter(|&link| network.queued_on(link) > 0));
        }
    }

    fn next_state(&self, state: &Self::State, link: LinkId) -> Option<Self::State> {
        let mut network = state.clone().ok()?;
        Some(network.deliver(&self.0.links, link).map(|_| network))
    }

    fn properties(&self) -> Vec<Property<Self>> {
        vec![Property::always("nothing is violated", |_, state: &Self::State| state.is_ok())]
    }
}

/// How far the search came in distinct states, and whether it found a violation.
fn search<M: Machine>(protocol: &Protocol<M>, max_runs: usize) -> (Covered, bool) {
    let max_states = max_runs.saturating_mul(STATES_PER_RUN);
    let builder = Deliveries(protocol.clone()).checker().threads(1).target_state_count(max_states);
    let checker = builder.spawn_dfs().join();
    let is_exhaustive = checker.state_count() < max_states;
    let covered = Covered { count: checker.unique_state_count(), is_exhaustive };
    (covered, !checker.discoveries().is_empty())
}

pub fn find_bug<M: Machine>(protocol: &Protocol<M>, max_runs: usize) -> Option<Found> {
    let (covered, is_violated) = search(protocol, max_runs);
    is_violated.then_some(Found { count: covered.count, departures: None })
}

pub fn cover<M: Machine>(protocol: &Protocol<M>, max_runs: usize) -> Covered {
    let (covered, is_violated) = search(protocol, max_runs);
    assert!(!is_violated, "a correct protocol failed under stateright");
    covered
}
