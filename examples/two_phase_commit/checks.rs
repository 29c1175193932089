//! What a coordinator must do, as specs. The participants are the real ones.

use std::time::Duration;

use kompics_testing::prelude::*;

use crate::protocol::Command::{Abort, Commit, Prepare};
use crate::protocol::Outcome::{Aborted, Committed};
use crate::protocol::Vote::{No, Yes};
use crate::protocol::{
    Begin, Client, Coordinator, Outcome, Participant, VOTE_TIMEOUT, Vote, Voting,
};

/// The participants take `delays` milliseconds to vote, which sets the order of their votes.
pub async fn commits_when_all_vote_yes(
    coordinator: Coordinator,
    delays: [u64; 3],
) -> Result<Report, Failure> {
    let votes = [Yes("ann"), Yes("bob"), Yes("cy")];
    let Cluster { mut tc, client, voting, all_know } = cluster(coordinator, &votes, delays);
    tc.body((
        trigger(&client, Begin),
        expect(voting.sends(Prepare)),
        unordered(votes.map(|vote| voting.receives(vote))),
        expect(voting.sends(Commit)),
        expect(client.sends(Committed)),
        all_know(Committed),
    ));
    tc.check().await
}

pub async fn aborts_when_a_vote_is_lost(coordinator: Coordinator) -> Result<Report, Failure> {
    let votes = [Yes("ann"), Yes("bob"), Yes("cy")];
    let Cluster { mut tc, client, voting, all_know } = cluster(coordinator, &votes, [10, 20, 30]);
    tc.body((
        trigger(&client, Begin),
        expect(voting.sends(Prepare)),
        quiet(VOTE_TIMEOUT).allow(voting.receives_any()).drop(voting.receives(Yes("bob"))),
        expect(voting.sends(Abort)).within(Duration::ZERO),
        expect(client.sends(Aborted)),
        all_know(Aborted),
    ));
    tc.check().await
}

pub async fn aborts_when_one_votes_no(
    coordinator: Coordinator,
    delays: [u64; 3],
) -> Result<Report, Failure> {
    let votes = [Yes("ann"), Yes("bob"), No("cy")];
    let Cluster { mut tc, client, voting, all_know } = cluster(coordinator, &votes, delays);
    tc.allow(receives!(voting, Yes(_)));
    tc.body((
        trigger(&client, Begin),
        expect(voting.sends(Prepare)),
        expect(voting.receives(No("cy"))),
        expect(voting.sends(Abort)).within(Duration::ZERO),
        expect(client.sends(Aborted)),
        all_know(Aborted),
    ));
    tc.check().await
}

/// The coordinator under test, with a participant connected for each vote.
struct Cluster {
    tc: TestContext,
    client: Provided<Client>,
    voting: Required<Voting>,
    /// Makes the step that looks for an outcome in every participant.
    all_know: Box<dyn Fn(Outcome) -> Spec>,
}

fn cluster(coordinator: Coordinator, votes: &[Vote; 3], delays: [u64; 3]) -> Cluster {
    let mut tc = TestContext::new();
    let coordinator = tc.under_test(coordinator);
    let (client, voting) = (coordinator.provided(), coordinator.required());
    let participants = [0, 1, 2].map(|index| {
        let delay = Duration::from_millis(delays[index]);
        let participant = tc.peer(Participant::new(votes[index].clone(), delay));
        tc.connect(&participant.provided(), &voting);
        participant
    });
    let all_know = Box::new(move |outcome| {
        seq(participants.each_ref().map(|it| inspect(it, move |it| it.outcome == Some(outcome))))
    });
    Cluster { tc, client, voting, all_know }
}
