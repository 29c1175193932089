//! The orders that have been run, so that none runs twice and the search knows when it is done.

use super::decisions::{Agreement, Decision, Decisions, Digests};
use super::sampler::Sampler;
use super::script::Script;
use crate::choice::{ChoiceKind, Offer, Site};

/// With more edges than this, the tree stops growing at its usual pace.
const CROWDED: usize = 1_500_000;

/// How many edges of a run a crowded tree keeps. It gives up the orders that share their forks.
const EDGES_WHEN_CROWDED: usize = 12;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Subtree {
    Untried,
    Done,
    Fork(u32),
}

#[derive(Clone, Copy)]
struct Edge {
    offer: Offer,
    link: Subtree,
}

struct Fork {
    site: Site,
    position: u32,
    history: Digests,
    edges: Box<[Edge]>,
}

pub(super) struct Tree {
    root: Subtree,
    forks: Vec<Fork>,
    /// The indices of the forks that are done with.
    free: Vec<u32>,
    edges: usize,
    /// There are at least this many orders left.
    pub(super) untried: usize,
    /// The fork and the edge of each choice of the last script.
    path: Vec<(usize, usize)>,
    pub(super) has_given_up: bool,
}

impl Tree {
    pub(super) fn new() -> Self {
        Self {
            root: Subtree::Untried,
            forks: Vec::new(),
            free: Vec::new(),
            edges: 0,
            untried: 1,
            path: Vec::new(),
            has_given_up: false,
        }
    }

    /// Lets the sampler walk to an edge that has not been tried. There has to be one.
    pub(super) fn walk(&mut self, sampler: &mut Sampler, runs_left: usize) -> Script {
        // Finishing what has been begun frees its memory.
        let goes_deep = self.edges > CROWDED && self.untried <= runs_left;
        let (mut link, mut script) = (self.root, Script::default());
        self.path.clear();
        while let Subtree::Fork(index) = link {
            let fork = &self.forks[index as usize];
            let edges = fork.edges.iter().enumerate().filter(|(_, it)| it.link != Subtree::Done);
            let begun = edges.clone().find(|(_, it)| goes_deep && it.link != Subtree::Untried);
            let edge = begun.map(|(edge, _)| edge).unwrap_or_else(|| {
                sampler.choose(fork.site, fork.position, edges.map(|(edge, it)| (edge, it.offer)))
            });
            script.add(fork.site, fork.position, fork.edges[edge].offer.choice);
            self.path.push((index as usize, edge));
            link = fork.edges[edge].link;
        }
        script
    }

    /// Takes in the run of the last script.
    pub(super) fn learn(&mut self, decisions: &Decisions, runs_left: usize) -> Agreement {
        let (agreement, rest) = self.compare(decisions);
        let is_hopeless = self.edges > CROWDED && self.untried > runs_left;
        let mut room = if is_hopeless { EDGES_WHEN_CROWDED } else { usize::MAX };
        for decision in rest.iter().filter(|it| it.is_fork()) {
            let options = decisions.options(decision);
            let Some(left) = room.checked_sub(options.len()) else {
                self.has_given_up = true;
                break;
            };
            room = left;
            let Some(taken) = options.iter().position(|it| it.choice == decision.taken) else {
                self.has_given_up = true;
                break;
            };
            let index = self.add(decision, options);
            self.set_link(Subtree::Fork(index as u32));
            self.path.push((index, taken));
        }
        self.finish();
        agreement
    }

    /// Also gives the decisions that come after the script.
    fn compare<'d>(&self, decisions: &'d Decisions) -> (Agreement, &'d [Decision]) {
        let (mut agreement, mut rest) = (Agreement::Same, decisions.list.as_slice());
        for fork in self.path.iter().map(|(index, _)| &self.forks[*index]) {
            let mut near = rest.iter().take_while(|it| it.position <= fork.position);
            let Some(index) = near.position(|it| it.site == fork.site) else {
                // A run cannot tell whether the await at which it was cut would have been ready.
                if !fork.edges.iter().any(|it| {
                    matches!(it.offer.choice.kind(), ChoiceKind::Preemption | ChoiceKind::Cancel)
                }) {
                    agreement = agreement.max(Agreement::Fewer);
                }
                continue;
            };
            let known = fork.edges.iter().map(|edge| edge.offer.choice);
            agreement = agreement.max(decisions.compare(&rest[index], known));
            agreement = agreement.max(rest[index].history.compared_with(fork.history));
            // A run that was cancelled at this await did not see the rivals that the rest of the turn
            // wakes. Its await had none, so a preemption there would bring no new order.
            let is_same_await = index > 0
                && decisions.offers(&rest[index - 1], ChoiceKind::Preemption)
                && decisions.offers(&rest[index], ChoiceKind::Cancel);
            if rest[..index - usize::from(is_same_await)].iter().any(Decision::is_fork) {
                agreement = Agreement::Other;
            }
            rest = &rest[index + 1..];
        }
        (agreement, rest)
    }

    fn add(&mut self, decision: &Decision, options: &[Offer]) -> usize {
        let edges =
            options.iter().map(|offer| Edge { offer: *offer, link: Subtree::Untried }).collect();
        let Decision { site, position, history, .. } = *decision;
        let fork = Fork { site, position, history, edges };
        self.edges += options.len();
        self.untried += options.len() - 1;
        let Some(index) = self.free.pop() else {
            self.forks.push(fork);
            return self.forks.len() - 1;
        };
        self.forks[index as usize] = fork;
        index as usize
    }

    fn set_link(&mut self, link: Subtree) {
        match self.path.last() {
            Some(&(fork, edge)) => self.forks[fork].edges[edge].link = link,
            None => self.root = link,
        }
    }

    /// Nothing is left at the end of the path.
    pub(super) fn finish(&mut self) {
        self.untried -= 1;
        self.set_link(Subtree::Done);
        while let Some((index, _)) = self.path.pop()
            && self.forks[index].edges.iter().all(|edge| edge.link == Subtree::Done)
        {
            self.edges -= std::mem::take(&mut self.forks[index].edges).len();
            self.free.push(index as u32);
            self.set_link(Subtree::Done);
        }
        self.path.clear();
    }
}
