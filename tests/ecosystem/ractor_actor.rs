//! An actor of the `ractor` crate, which spawns its own task.

use kompics_testing::prelude::*;
use ractor::{Actor, ActorProcessingErr, ActorRef, RpcReplyPort};
use tokio::sync::mpsc;

use crate::support::{assert_fails, ms};

#[derive(Debug)]
enum Command {
    Deposit(u32),
    Withdraw(u32, RpcReplyPort<Result<u32, Overdrawn>>),
    /// Sends a statement after a minute.
    OrderStatement,
    SendStatement,
    Close,
}

#[derive(Debug, PartialEq)]
struct Overdrawn;

#[derive(Clone, Copy, PartialEq)]
enum Bug {
    RefusesTheLastCoin,
    IgnoresOverdrafts,
    SendsStatementAtOnce,
    StaysOpen,
}

struct Account {
    statements: mpsc::UnboundedSender<u32>,
    bug: Option<Bug>,
}

impl Actor for Account {
    type Msg = Command;
    type State = u32;
    type Arguments = ();

    async fn pre_start(&self, _: ActorRef<Command>, (): ()) -> Result<u32, ActorProcessingErr> {
        Ok(0)
    }

    async fn handle(
        &self,
        myself: ActorRef<Command>,
        command: Command,
        balance: &mut u32,
    ) -> Result<(), ActorProcessingErr> {
        let has = |bug| self.bug == Some(bug);
        match command {
            Command::Deposit(amount) => *balance += amount,
            Command::Withdraw(amount, reply) => match balance.checked_sub(amount) {
                Some(0) if has(Bug::RefusesTheLastCoin) => reply.send(Err(Overdrawn))?,
                Some(rest) => {
                    *balance = rest;
                    reply.send(Ok(rest))?;
                }
                None if has(Bug::IgnoresOverdrafts) => {}
                None => reply.send(Err(Overdrawn))?,
            },
            Command::OrderStatement => {
                let delay = if has(Bug::SendsStatementAtOnce) { 0 } else { 60_000 };
                myself.send_after(ms(delay), || Command::SendStatement);
            }
            Command::SendStatement => self.statements.send(*balance)?,
            Command::Close if has(Bug::StaysOpen) => {}
            Command::Close => myself.stop(None),
        }
        Ok(())
    }
}

struct Ports {
    commands: Input<Command>,
    balances: Output<Result<u32, Overdrawn>>,
    statements: Output<u32>,
}

impl Ports {
    fn send(&self, command: fn() -> Command) -> Spec {
        trigger_with(&self.commands, command)
    }

    fn withdraw(&self, amount: u32, outcome: Result<u32, Overdrawn>) -> Spec {
        let command = move |reply| Command::Withdraw(amount, RpcReplyPort::from(reply));
        seq((ask(&self.commands, &self.balances, command), expect(self.balances.sends(outcome))))
    }
}

async fn check(bug: Option<Bug>, spec: fn(&Ports) -> Spec) -> Result<Report, Failure> {
    let (statements, receiver) = mpsc::unbounded_channel();
    let (account, _) = Actor::spawn(None, Account { statements, bug }, ()).await.unwrap();
    let mut tc = TestContext::new();
    let ports = Ports {
        commands: tc.input_with("account", async move |command| {
            account.cast(command).expect("the account has stopped")
        }),
        balances: tc.replies("balances"),
        statements: tc.output("statements", receiver),
    };
    tc.set_timeout(ms(30_000)).body(spec(&ports)).check().await
}

fn withdrawals(account: &Ports) -> Spec {
    seq((
        repeat(2, account.send(|| Command::Deposit(50))),
        account.withdraw(30, Ok(70)),
        account.withdraw(71, Err(Overdrawn)),
        account.withdraw(70, Ok(0)),
    ))
}

async fn withdrawals_pass_and_catch_their_bugs() {
    check(None, withdrawals).await.unwrap();
    let verdict = check(Some(Bug::RefusesTheLastCoin), withdrawals).await;
    assert_fails(verdict, FailureKind::Unexpected, &["balances sends Err(Overdrawn)", "Ok(0)"]);
    let verdict = check(Some(Bug::IgnoresOverdrafts), withdrawals).await;
    assert_fails(verdict, FailureKind::Channel, &["reply sender for balances was dropped"]);
}

#[tokio::test(start_paused = true)]
async fn calls_are_answered_on_a_paused_clock() {
    withdrawals_pass_and_catch_their_bugs().await;
}

#[tokio::test]
async fn calls_are_answered_on_a_real_clock() {
    withdrawals_pass_and_catch_their_bugs().await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn calls_are_answered_on_several_threads() {
    withdrawals_pass_and_catch_their_bugs().await;
}

#[tokio::test(start_paused = true)]
async fn the_actors_own_timer_is_checked_to_the_millisecond() {
    let spec = |account: &Ports| {
        seq((
            account.send(|| Command::OrderStatement),
            account.send(|| Command::Deposit(5)),
            quiet(ms(60_000)),
            expect(account.statements.sends(5)).within(ms(0)),
        ))
    };
    check(None, spec).await.unwrap();
    let verdict = check(Some(Bug::SendsStatementAtOnce), spec).await;
    assert_fails(verdict, FailureKind::Unexpected, &["statements sends", "quiet for 60s"]);
}

fn closing(account: &Ports) -> Spec {
    seq((account.send(|| Command::Close), expect(account.statements.closes())))
}

#[tokio::test(start_paused = true)]
async fn stopping_closes_the_actors_outputs() {
    check(None, closing).await.unwrap();
    let verdict = check(Some(Bug::StaysOpen), closing).await;
    assert_fails(verdict, FailureKind::Missing, &["statements closes"]);
}

#[tokio::test(start_paused = true)]
async fn a_message_to_a_stopped_actor_is_not_lost_in_silence() {
    let spec = |account: &Ports| seq((closing(account), account.send(|| Command::Deposit(1))));
    assert_fails(check(None, spec).await, FailureKind::Fault, &["the account has stopped"]);
}
