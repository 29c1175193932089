//! The rows of the two tables, with their targets.

use super::machines::Variant::{Buggy, Correct};
use super::machines::paxos::Adopts;
use super::machines::{
    Machine, Protocol, abd, chain_replication, late_message, leader_vote, lock_server, paxos,
    request_reply, termination_detection, two_phase_commit,
};

/// Takes the rows one by one, as each has its own type of machine.
pub trait Visitor<Row> {
    fn visit<M: Machine>(&mut self, row: Row, protocol: Protocol<M>);
}

/// A protocol that passes in the plain order and fails in some other.
pub struct Bug {
    pub name: String,
    /// For the median runs to the first failure. Rows with none show how general the search is.
    pub max_runs: Option<usize>,
    pub max_departures: Option<usize>,
}

impl Bug {
    fn new(name: &str, max_runs: usize) -> Self {
        Self { name: name.to_owned(), max_runs: Some(max_runs), max_departures: None }
    }

    fn without_target(name: &str) -> Self {
        Self { name: name.to_owned(), max_runs: None, max_departures: None }
    }

    pub fn max_isolated_runs(&self) -> Option<usize> {
        self.max_runs.map(|runs| 3 * runs)
    }
}

/// A protocol that passes in every order.
pub struct Proof {
    pub name: String,
    /// How many orders differ in what some node receives when, if that is known.
    pub classes: Option<usize>,
}

impl Proof {
    fn new(name: &str, classes: Option<usize>) -> Self {
        Self { name: name.to_owned(), classes }
    }

    pub fn max_runs(&self) -> Option<usize> {
        self.classes.map(|classes| if classes > 10_000 { classes * 5 / 4 } else { classes * 2 })
    }
}

pub fn bugs(visitor: &mut impl Visitor<Bug>) {
    for (name, adopts, max_runs) in [
        ("Paxos: ignores the accepted value", Adopts::Nothing, 50),
        ("Paxos: goes by the first promise", Adopts::FirstPromise, 100),
        ("Paxos: goes by the last promise", Adopts::LastPromise, 300),
    ] {
        visitor.visit(Bug::new(name, max_runs), paxos::protocol(2, 3, adopts));
    }
    visitor.visit(Bug::new("ABD: no write-back", 300), abd::protocol(3, Buggy));
    for requests in [20, 50] {
        let bug = |suffix| Bug {
            max_departures: Some(3),
            ..Bug::new(&format!("late message after {requests}{suffix}"), 100)
        };
        visitor.visit(bug(""), late_message::protocol(3, requests));
        visitor.visit(bug(", clients as peers"), late_message::with_peers(3, requests));
    }
    visitor.visit(
        Bug::new("two-phase commit: one vote early", 50),
        two_phase_commit::protocol(5, Buggy),
    );

    visitor
        .visit(Bug::without_target("chain, stale read"), chain_replication::protocol(4, 3, Buggy));
    visitor.visit(Bug::without_target("lock, early release"), lock_server::protocol(3, Buggy));
    visitor.visit(Bug::without_target("election, stale vote"), leader_vote::protocol(2, 3, Buggy));
    visitor.visit(
        Bug::without_target("ring, early end"),
        termination_detection::protocol(6, 2, Buggy),
    );
}

pub fn proofs(visitor: &mut impl Visitor<Proof>) {
    visitor.visit(Proof::new("6 request-reply pairs", Some(1)), request_reply::protocol(6));
    for (participants, classes) in [(3, 36), (4, 576), (5, 14_400)] {
        visitor.visit(
            Proof::new(&format!("two-phase commit, {participants} participants"), Some(classes)),
            two_phase_commit::protocol(participants, Correct),
        );
    }
    visitor.visit(Proof::new("Paxos", Some(42_048)), paxos::protocol(2, 3, Adopts::HighestBallot));
    visitor.visit(Proof::new("ABD", None), abd::protocol(3, Correct));
}
