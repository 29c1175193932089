//! The steps that the test performs.

use std::fmt::Debug;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::task::{Context, Poll};
use std::time::Duration;

use futures::future::BoxFuture;

use super::check::Driver;
use super::choosing::Next;
use super::problem::{Problem, Step};
use super::proxy::Held;
use super::world::World;
use crate::base::{FOREVER, Line, Payload, PortInfo};
use crate::component::{Cell, Kind};
use crate::matcher::{Halt, Task};
use crate::report::{Choice, Direction, Fate, Happening};
use crate::scheduler::{IdleWatch, Stepping, Until, live_tasks};
use crate::spec::{Action, Command, Deed, Dispatch, Purpose};

impl<'s> Driver<'s> {
    /// Performs the action at which readings stand, and moves them past it.
    pub(super) async fn act(&mut self) -> Step<'s> {
        if !self.chooser.as_ref().is_some_and(|it| it.outlook.only_waits) && self.needs_turns() {
            Box::pin(self.settle(false)).await?;
        }
        let task = self.matcher.begin_task()?;
        self.matcher.run_hooks()?;
        self.note_step();
        if self.chooser.is_some() && self.setup.settings.is_strict() && goes_straight_in(task) {
            Box::pin(self.finish_continuations()).await?;
        }
        match task {
            Task::Perform(action @ Action { deed, line }) => match deed {
                Deed::Trigger(dispatch) => {
                    self.trigger(&dispatch.port, self.make(dispatch, line)?, line)?
                }
                Deed::Emit(dispatch) => {
                    self.emit(&dispatch.port, self.make(dispatch, line)?, line)?
                }
                // Boxed, so that the far more common steps have a small future.
                Deed::Inspect { cell, holds } => {
                    Box::pin(self.inspect(action, cell, &**holds)).await?
                }
                Deed::Holds(condition) => Box::pin(self.holds(action, &**condition)).await?,
                Deed::Eventually(condition) => {
                    Box::pin(self.eventually(action, &**condition)).await?
                }
                Deed::Quiet(duration) => Box::pin(self.quiet(*duration, line)).await?,
                Deed::Command(command) => {
                    self.chooser
                        .iter_mut()
                        .for_each(|it| it.has_started_call = action.starts_call());
                    self.command(command, line)?
                }
                Deed::Run(start) => Box::pin(self.run_future(&**start, line)).await?,
            },
            Task::Release => {
                let due = self.batch.extract_if(.., |response| self.matcher.releases(response));
                for response in due.collect::<Vec<_>>() {
                    self.respond(response)?;
                    self.settle(false).await?;
                }
            }
        }
        self.note_step();
        self.control.call_user(|| ());
        Ok(self.matcher.finish_task()?)
    }

    /// Only an incoming event overtakes a component's own continuations, and a `trigger` is none.
    async fn finish_continuations(&mut self) -> Step<'s> {
        let proxy = &self.setup.world.proxy;
        loop {
            let waiting = proxy.extract(|held| held.crossing.kind == Kind::Internal);
            if waiting.is_empty() {
                return Ok(());
            }
            waiting.into_iter().try_for_each(|held| self.deliver(held, self.setup.line))?;
            self.settle(false).await?;
        }
    }

    fn make(&self, dispatch: &Dispatch, line: Line) -> Step<'s, Payload> {
        let role = if dispatch.is_constant {
            "an event's `Clone`"
        } else {
            "the closure that makes this event"
        };
        Ok(self.matcher.captures().call(role, line, &dispatch.make)?)
    }

    pub(super) fn record_step(
        &mut self,
        place: Option<&Arc<PortInfo>>,
        what: &dyn Debug,
        fate: Fate,
        line: Line,
    ) {
        let happening = Happening { place, direction: Direction::Step, fate, line: Some(line) };
        self.record_deed(happening, what);
    }

    fn command(&mut self, command: &Command, line: Line) -> Step<'s> {
        self.note_own_step();
        self.chooser.iter_mut().for_each(|chooser| chooser.note_intervention());
        if command.purpose == Purpose::PacesOutput {
            // A `hang_up` takes its output's events back from the queue.
            self.checking.queue_postponed();
        }
        let outcome = self.matcher.captures().call("this step", line, &command.perform);
        let fate = if matches!(outcome, Ok(Ok(()))) { Fate::Performed } else { Fate::Failed };
        self.record_step(command.place.as_ref(), &format_args!("{}", command.verb), fate, line);
        Ok(outcome?.map_err(|reason| Halt::Invalid { reason, line })?)
    }

    /// Handles the tolerated events, and waits until the components have done so.
    pub(super) async fn catch_up(&mut self, action: &'s Action, cells: &[Arc<Cell>]) -> Step<'s> {
        let proxy = &self.setup.world.proxy;
        let mut watch = IdleWatch::new(self.timeouts.timeout);
        loop {
            self.settle(true).await?;
            if self.handle_stale_event()? || self.needs_turns() {
                continue;
            }
            self.note_own_step();
            if proxy.has_late() && proxy.queue().events.is_empty() {
                if !self.release_copies() {
                    self.wait_for_event(Until::Forever).await?;
                    self.note_step();
                }
                continue;
            }
            let busy = cells.iter().flat_map(Cell::family).filter(|member| member.is_busy());
            let busy = busy.map(|member| Arc::clone(&member.mailbox.work)).collect();
            // Its own state is locked for as long as it is busy, whatever with.
            let is_locked = cells.iter().any(|cell| cell.is_busy());
            let limit = self.matcher.patience(self.extended_timeout());
            watch.set_timeout(limit);
            let until = watch.look(busy, self.control.waited()).or(is_locked.then_some(limit));
            let Some(until) = until else { return Ok(()) };
            if !self.wait_for_work(Until::TestTime(until)).await? {
                return Err(Problem::Stuck(Some(action), watch.slowest()).into());
            }
        }
    }

    /// Fails if a step went ahead of queued events only because the schedule's next had not come.
    pub(super) fn blame_schedule(&self) -> Step<'s> {
        let stalled = self.chooser.as_ref().and_then(|chooser| chooser.stalled);
        stalled.map_or(Ok(()), |mismatch| Err(Problem::Mismatch(mismatch).into()))
    }

    async fn inspect(
        &mut self,
        action: &'s Action,
        cell: &Arc<Cell>,
        holds: &(dyn Fn() -> Option<bool> + Sync),
    ) -> Step<'s> {
        self.catch_up(action, std::slice::from_ref(cell)).await?;
        let outcome = self.matcher.captures().call("the closure of `inspect`", action.line, holds);
        let has_held = matches!(outcome, Ok(Some(true)));
        if !has_held {
            self.blame_schedule()?;
        }
        let fate = if has_held { Fate::Performed } else { Fate::Failed };
        self.record_step(Some(&cell.info), &format_args!("inspect"), fate, action.line);
        match outcome {
            Ok(Some(true)) => Ok(()),
            Ok(None) => Err(Problem::Stopped(action).into()),
            refuted => Err(Problem::Inspection(action, refuted.map(drop)).into()),
        }
    }

    /// Handles the next event if it is only tolerated. True if it did.
    fn handle_stale_event(&mut self) -> Step<'s, bool> {
        let (index, held) = match self.next_event(false) {
            Ok(Next::Event(index, held)) => (index, held),
            Ok(next) => return Ok(matches!(next, Next::Again)),
            // The event that the schedule wants next may come after the `inspect`.
            Err(problem) if matches!(*problem, Problem::Mismatch(_)) => return Ok(false),
            Err(problem) => return Err(problem),
        };
        let is_unseen = held.crossing.kind == Kind::Internal || held.is_for_crashed();
        if !is_unseen && !self.matcher.is_stale(held.observed())? {
            self.setup.world.proxy.put_back(index, held);
            return Ok(false);
        }
        self.tolerate(held).map(|()| true)
    }

    /// For an event that comes during a step which takes none.
    pub(super) fn tolerate(&mut self, held: Held) -> Step<'s> {
        let refusal = self.offer(held, self.control.waited())?;
        refusal.map_or(Ok(()), |refusal| Err(Problem::Refused(refusal).into()))
    }

    async fn quiet(&mut self, duration: Duration, line: Line) -> Step<'s> {
        self.settle(true).await?;
        let ends = *self.quiet_until.insert(self.elapsed() + duration);
        loop {
            match self.next_event(true)? {
                Next::Event(_, held) => self.tolerate(held)?,
                Next::Again => {}
                Next::Nothing if self.elapsed() >= ends => break,
                Next::Nothing => {
                    self.note_own_step();
                    // Not `duration`: an event that a `block_expect` takes restarts the step's wait.
                    let limit = self.control.waited() + (ends - self.elapsed());
                    self.wait_for_event(Until::TestTime(limit)).await?;
                    if self.elapsed() >= ends {
                        break;
                    }
                }
            }
            self.settle(true).await?;
        }
        self.quiet_until = None;
        self.record_step(None, &format_args!("quiet for {duration:?}"), Fate::Performed, line);
        Ok(())
    }

    async fn run_future(
        &mut self,
        start: &(dyn Fn() -> BoxFuture<'static, ()> + Sync),
        line: Line,
    ) -> Step<'s> {
        const ROLE: &str = "the future of `run`";
        self.note_own_step();
        let captures = self.matcher.captures().clone();
        let mut future = captures.call(ROLE, line, start)?;
        let within = Some(self.matcher.patience(Duration::MAX)).filter(|limit| *limit <= FOREVER);
        // With no `within`, a long sleep on a paused clock must not count, so the wall decides.
        let until = within.map_or(Until::RealTime(self.timeouts.real_timeout), Until::TestTime);
        let (mut outcome, mut has_spawned) = (Poll::Pending, false);
        let poll = |cx: &mut Context<'_>| {
            let tasks_before = live_tasks();
            outcome = match captures.call(ROLE, line, || future.as_mut().poll(cx)) {
                Ok(poll) => poll.map(Ok),
                Err(panic) => Poll::Ready(Err(panic)),
            };
            has_spawned |= live_tasks() > tasks_before;
            if outcome.is_ready() { Poll::Ready(()) } else { Poll::Pending }
        };
        let World { scheduler, runtime, .. } = self.setup.world;
        // Only turns are chosen while the test's own future runs.
        let picks_turns = self.chooser.is_some() && self.setup.settings.is_strict();
        let stepping = scheduler.set_stepping(Stepping { picks_turns, ..Stepping::default() });
        let holds_continuations = runtime.holds_continuations.swap(false, Ordering::AcqRel);
        let began = self.control.now();
        let has_finished = self.wait_for_future(until, poll).await?;
        if let Some(chooser) = &mut self.chooser {
            chooser.log.sighted.own_tasks |= has_spawned;
            let could_restart = !self.setup.allowed.restarts.is_empty()
                && chooser.limits_left.allow(Choice::Restart(0))
                && !chooser.outlook.is_in_plain_order;
            chooser.log.has_gaps |= could_restart && self.control.now() > began;
        }
        scheduler.set_stepping(stepping);
        runtime.holds_continuations.store(holds_continuations, Ordering::Release);
        if !has_finished {
            return Err(
                Problem::Unfinished(line, within.unwrap_or(self.timeouts.real_timeout)).into()
            );
        }
        if let Poll::Ready(Err(panic)) = outcome {
            return Err(panic.into());
        }
        self.record_step(None, &format_args!("run"), Fate::Performed, line);
        Ok(())
    }
}

fn goes_straight_in(task: Task<'_>) -> bool {
    match task {
        Task::Perform(action) => {
            matches!(action.deed, Deed::Trigger(_) | Deed::Command(_) | Deed::Run(_))
        }
        Task::Release => true,
    }
}
