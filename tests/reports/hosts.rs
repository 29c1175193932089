//! Reports about hosts: their crashes, their disks, their calls and their faults.

use std::cell::Cell;
use std::fmt;
use std::future::pending;
use std::rc::Rc;

use kompics_testing::{Disk, History, Host, Rpc, prelude::*, show};
use tokio::time::{sleep, timeout};

use crate::fixtures::pin;
use crate::support::{assert_fails, ms};

#[expect(dead_code, reason = "only reports read it")]
#[derive(Clone, Debug)]
struct Ballot {
    candidate: Candidate,
    last_entry: Option<LogPosition>,
}

#[derive(Clone, Copy, Debug)]
struct Candidate {
    election: ElectionId,
    id: u8,
}

#[derive(Clone, Copy, Debug)]
struct ElectionId {
    term: u8,
}

#[expect(dead_code, reason = "only reports read it")]
#[derive(Clone, Debug)]
struct LogPosition {
    segment: u8,
    offset: u8,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Vote {
    term: u8,
    id: Option<u8>,
}

type Polls = Rpc<u8, Ballot, bool>;

/// It grants one vote, which it forgets at a crash unless it `syncs`.
async fn voter(rpc: Polls, disk: Disk<Vote>, syncs: bool) {
    let own = disk.clone();
    show(move || own.read(|vote| *vote));
    loop {
        let (Ballot { candidate, .. }, responder) = rpc.accept().await;
        let is_free = disk.read(|vote| vote.id.is_none());
        if is_free {
            disk.write(|vote| {
                *vote = Vote { term: candidate.election.term, id: Some(candidate.id) }
            });
        }
        if syncs {
            disk.sync().await;
        }
        responder.reply(is_free);
    }
}

/// It shows whether it has won.
async fn candidate(rpc: Polls, id: u8) {
    let has_won = Rc::new(Cell::new(false));
    let own = Rc::clone(&has_won);
    show(move || own.get());
    sleep(ms(10 * u64::from(id))).await;
    let candidate = Candidate { election: ElectionId { term: 7 }, id };
    let last_entry = Some(LogPosition { segment: 0, offset: 0 });
    has_won.set(rpc.call(0, Ballot { candidate, last_entry }).await);
    pending().await
}

/// Gives the voter, and the views of the two candidates.
fn election(tc: &mut TestContext, syncs: bool) -> (Host, kompics_testing::States<bool>) {
    let rpc = tc.rpc();
    rpc.set_latency(ms(2)..=ms(2));
    let (own, disk) = (rpc.clone(), Disk::new(Vote::default()));
    let voting = tc.host("voter", move || voter(own.clone(), disk.clone(), syncs));
    rpc.join_host(0, &voting);
    let candidates = [1, 2].map(|id| {
        let own = rpc.clone();
        let host = tc.host(format!("candidate {id}"), move || candidate(own.clone(), id));
        rpc.join_host(id, &host);
        host
    });
    tc.shown::<Vote>([&voting]);
    tc.allow(anything());
    (voting, tc.shown(&candidates))
}

/// The rows of the timeline that have these words, with single spaces.
fn rows(failure: &Failure, words: &str) -> Vec<String> {
    let table = failure.trace().to_string();
    let rows = table.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" "));
    rows.filter(|row| row.contains(words)).collect()
}

/// A check of `steps` that fails in the end.
async fn failure_after(mut tc: TestContext, steps: Spec) -> Failure {
    let never = tc.host("idler", pending::<()>).exited().eventually().within(ms(1));
    assert_fails(tc.body((steps, never)).check().await, FailureKind::Missing, &[])
}

#[tokio::test(start_paused = true)]
async fn a_reboot_shows_the_views_around_it_and_the_write_that_it_loses() {
    let verdict = explore(200, |tc| {
        let (voter, winners) = election(tc, false);
        tc.always(winners.satisfy(|all| all != [true, true]).named("one winner"));
        tc.may_reboot(&voter).body(quiet(ms(30)));
    });
    let failure = verdict.strict().await.unwrap_err();
    let page = failure.to_html();
    for words in ["view before: Vote", "view after: Vote", "loses the", "written at hosts.rs:"] {
        assert!(page.contains(words), "the page lacks {words}");
    }
    assert_eq!(page.matches("class=\"lane\"").count(), 3, "a host has one lane");
    pin("host_loses_a_vote", FailureKind::Inspection, Err::<(), _>(failure));
}

#[tokio::test(start_paused = true)]
async fn a_lack_of_progress_shows_the_syncs_a_crash_and_all_views() {
    let mut tc = TestContext::strict();
    let (voter, winners) = election(&mut tc, true);
    let both_win = winners.satisfy(|all| all == [true, true]).named("both win").eventually();
    tc.body((quiet(ms(16)), voter.crash(), quiet(ms(1)), voter.reboot(), both_win.within(ms(20))));
    pin("host_makes_no_progress", FailureKind::Missing, tc.check().await);
}

#[tokio::test(start_paused = true)]
async fn a_panic_names_its_host_and_the_writes_that_were_kept() {
    let verdict = explore(200, |tc| {
        let disk = Disk::new([10, 0]);
        let bank = tc.host("bank", move || {
            let disk = disk.clone();
            async move {
                assert!(disk.read(|[from, to]| from + to) == 10, "money is missing");
                disk.write(|[from, _]| *from -= 1);
                disk.write(|[_, to]| *to += 1);
                disk.sync().await;
            }
        });
        tc.may_reboot(&bank).body(bank.exited().eventually());
    });
    pin("host_keeps_a_write", FailureKind::Fault, verdict.strict().await);
}

#[tokio::test(start_paused = true)]
async fn a_history_shows_the_packets_of_the_wrong_call_however_much_follows() {
    let mut tc = TestContext::strict();
    let rpc = tc.rpc::<u8, &str, u32>();
    rpc.set_latency(ms(2)..=ms(2));
    let history = History::new(0, |count: &mut u32, _: &&str| {
        *count += 1;
        *count
    });
    let own = rpc.clone();
    let server = tc.host("server", move || {
        let rpc = own.clone();
        async move {
            for count in 1.. {
                rpc.accept().await.1.reply(count);
            }
        }
    });
    let own = rpc.clone();
    let client = tc.host("client", move || {
        let (rpc, history) = (own.clone(), history.clone());
        async move {
            let add = async || loop {
                if let Ok(count) = timeout(ms(10), rpc.call(0, "add")).await {
                    return count;
                }
            };
            for _ in 0..200 {
                history.record("add", add()).await;
            }
        }
    });
    rpc.join_host(0, &server).join_host(1, &client);
    tc.allow(anything()).body((quiet(ms(7)), rpc.partition([0]), quiet(ms(1)), rpc.heal()));
    tc.body(client.exited().eventually().within(ms(2000)));
    pin("host_repeats_a_call", FailureKind::Inspection, tc.check().await);
}

#[tokio::test(start_paused = true)]
async fn a_sync_causes_only_what_its_own_host_sends_at_that_instant() {
    let mut tc = TestContext::strict();
    let net = tc.network(|_: &&str| 0);
    for (address, name) in (0..).zip(["sleeper", "first", "dozer", "second"]) {
        let own = net.clone();
        let host = tc.host(name, move || {
            let (socket, disk) = (own.socket(), Disk::new(()));
            async move {
                disk.write(|()| ());
                if address % 2 == 1 {
                    disk.sync().await
                } else {
                    sleep(ms(1)).await
                }
                socket.send(name);
                pending::<()>().await;
            }
        });
        net.join_host(address, &host);
    }
    tc.allow(anything());
    let failure = failure_after(tc, quiet(ms(2))).await;
    for name in ["first", "second"] {
        let sync = &rows(&failure, &format!("{name} has synced the write made at 0ms"))[0];
        let number = sync.split(' ').next().unwrap();
        assert_eq!(rows(&failure, &format!("\"{name}\" #{number} ")).len(), 1, "{failure}");
    }
    for name in ["sleeper", "dozer"] {
        assert_eq!(rows(&failure, &format!("\"{name}\" allowed")).len(), 1, "{failure}");
    }
}

#[tokio::test(start_paused = true)]
async fn many_lost_writes_from_one_line_share_a_row() {
    let mut tc = TestContext::strict();
    let disk = Disk::new(0);
    let host = tc.host("logger", move || {
        let disk = disk.clone();
        async move {
            for _ in 0..50 {
                disk.write(|count| *count += 1);
                sleep(ms(1)).await;
            }
        }
    });
    let failure = failure_after(tc, seq([quiet(ms(60)), host.crash()])).await;
    assert_eq!(rows(&failure, "loses").len(), 1, "{failure}");
    assert_eq!(rows(&failure, "loses 50 unsynced writes made from 0ms to 49ms").len(), 1);
}

#[tokio::test(start_paused = true)]
async fn a_write_from_an_earlier_check_has_no_time_in_this_one() {
    let mut tc = TestContext::strict();
    let disk = Disk::new(0);
    let host = tc.host("logger", move || {
        disk.write(|count| *count += 1);
        pending::<()>()
    });
    tc.body(quiet(ms(5))).check().await.unwrap();
    let failure = failure_after(tc, host.crash()).await;
    assert_eq!(rows(&failure, "loses the unsynced write made before this check").len(), 1);
}

#[tokio::test(start_paused = true)]
async fn a_view_whose_debug_panics_is_no_fault_of_a_host_that_reboots() {
    #[derive(PartialEq)]
    struct Unprintable;

    impl fmt::Debug for Unprintable {
        fn fmt(&self, _: &mut fmt::Formatter<'_>) -> fmt::Result {
            panic!("it has no text")
        }
    }

    let mut tc = TestContext::strict();
    let host = tc.host("host", || {
        show(|| Unprintable);
        pending::<()>()
    });
    tc.shown::<Unprintable>([&host]);
    tc.body((quiet(ms(1)), host.reboot(), quiet(ms(1)))).check().await.unwrap();
}

/// It shows 0 from `start`, 1 from 10ms later, and goes on running.
fn riser(tc: &mut TestContext, name: &str, start: u64) -> Host {
    tc.host(name, move || async move {
        sleep(ms(start)).await;
        let level = Rc::new(Cell::new(0_u8));
        let own = Rc::clone(&level);
        show(move || own.get());
        while level.get() < 2 {
            sleep(ms(10)).await;
            level.set(1);
        }
    })
}

#[tokio::test(start_paused = true)]
async fn each_view_says_since_when_its_host_has_had_it() {
    let mut tc = TestContext::strict();
    let hosts = [riser(&mut tc, "early", 0), riser(&mut tc, "late", 35)];
    let never = tc.shown::<u8>(&hosts).satisfy(|all| all == [2, 2]).eventually();
    tc.body((quiet(ms(60)), hosts[1].crash(), never.within(ms(100))));
    let views = ["early (unchanged since 10ms): 1", "late (crashed, unchanged since 45ms): 1"];
    assert_fails(tc.check().await, FailureKind::Missing, &views);
}

#[tokio::test(start_paused = true)]
async fn the_time_of_a_view_counts_from_the_beginning_of_its_check() {
    let mut tc = TestContext::strict();
    let hosts = [riser(&mut tc, "early", 0), riser(&mut tc, "late", 35)];
    let levels = tc.shown::<u8>(&hosts);
    tc.set_quiet_period(ms(0));
    tc.body(levels.satisfy(|all| all == [1, 0]).eventually()).check().await.unwrap();
    tc.body(levels.satisfy(|all| all == [2, 2]).eventually().within(ms(100)));
    let views = ["early (unchanged since 0ms): 1", "late (unchanged since 10ms): 1"];
    assert_fails(tc.check().await, FailureKind::Missing, &views);
}
