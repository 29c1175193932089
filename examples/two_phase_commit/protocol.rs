//! Two-phase commit: a transaction commits only if every participant votes yes in time.

use std::collections::BTreeSet;
use std::time::Duration;

use kompics_testing::prelude::*;

pub const VOTE_TIMEOUT: Duration = Duration::from_secs(1);

pub type Name = &'static str;

/// Asks the coordinator to run a transaction.
#[derive(Debug, Clone, PartialEq)]
pub struct Begin;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Outcome {
    Committed,
    Aborted,
}

/// Between a client and the coordinator.
pub struct Client;

impl PortType for Client {
    type Request = Begin;
    type Indication = Outcome;
}

#[derive(Debug, Clone, PartialEq)]
pub enum Command {
    Prepare,
    Commit,
    Abort,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Vote {
    Yes(Name),
    No(Name),
}

/// Between the coordinator and the participants.
pub struct Voting;

impl PortType for Voting {
    type Request = Command;
    type Indication = Vote;
}

/// Runs one transaction at a time.
pub struct Coordinator {
    votes_needed: usize,
    ballot: Option<Ballot>,
}

struct Ballot {
    in_favour: BTreeSet<Name>,
    deadline: Scheduled,
}

#[derive(Debug)]
struct TimeIsUp;

impl Coordinator {
    pub fn new(participants: usize) -> Self {
        Self { votes_needed: participants, ballot: None }
    }

    /// The seeded bug: it takes a majority for enough.
    pub fn buggy(participants: usize) -> Self {
        Self { votes_needed: participants / 2 + 1, ballot: None }
    }

    fn decide(&mut self, outcome: Outcome, ctx: &mut Context<Self>) {
        if let Some(ballot) = self.ballot.take() {
            ballot.deadline.cancel();
            ctx.request::<Voting>(match outcome {
                Outcome::Committed => Command::Commit,
                Outcome::Aborted => Command::Abort,
            });
            ctx.indicate::<Client>(outcome);
        }
    }
}

impl Component for Coordinator {}

#[async_trait]
impl Provide<Client> for Coordinator {
    async fn handle(&mut self, _: Begin, ctx: &mut Context<Self>) -> Handled {
        if self.ballot.is_some() {
            return Err("a transaction is running already".into());
        }
        let deadline = ctx.after(VOTE_TIMEOUT, TimeIsUp);
        self.ballot = Some(Ballot { in_favour: BTreeSet::new(), deadline });
        ctx.request::<Voting>(Command::Prepare);
        Ok(())
    }
}

#[async_trait]
impl Require<Voting> for Coordinator {
    async fn handle(&mut self, vote: Vote, ctx: &mut Context<Self>) -> Handled {
        // A vote that comes after the decision changes nothing.
        let Some(ballot) = &mut self.ballot else { return Ok(()) };
        match vote {
            Vote::No(_) => self.decide(Outcome::Aborted, ctx),
            Vote::Yes(name) => {
                ballot.in_favour.insert(name);
                if ballot.in_favour.len() >= self.votes_needed {
                    self.decide(Outcome::Committed, ctx);
                }
            }
        }
        Ok(())
    }
}

#[async_trait]
impl Receive<TimeIsUp> for Coordinator {
    async fn receive(&mut self, _: TimeIsUp, ctx: &mut Context<Self>) -> Handled {
        self.decide(Outcome::Aborted, ctx);
        Ok(())
    }
}

pub struct Participant {
    vote: Vote,
    /// How long it takes to make up its mind.
    delay: Duration,
    pub outcome: Option<Outcome>,
}

impl Participant {
    pub fn new(vote: Vote, delay: Duration) -> Self {
        Self { vote, delay, outcome: None }
    }
}

impl Component for Participant {}

#[async_trait]
impl Provide<Voting> for Participant {
    async fn handle(&mut self, command: Command, ctx: &mut Context<Self>) -> Handled {
        match command {
            Command::Prepare => {
                tokio::time::sleep(self.delay).await;
                ctx.reply::<Voting>(self.vote.clone());
            }
            Command::Commit => self.outcome = Some(Outcome::Committed),
            Command::Abort => self.outcome = Some(Outcome::Aborted),
        }
        Ok(())
    }
}
