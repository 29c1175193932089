//! The steps that the test performs.

use std::fmt::Debug;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use futures::future::BoxFuture;

use super::check::Driver;
use super::problem::{Problem, Step};
use crate::base::{FOREVER, Line, Payload, PortInfo};
use crate::component::Cell;
use crate::matcher::{Halt, Task};
use crate::report::{Direction, Fate, Happening};
use crate::scheduler::{IdleWatch, Until};
use crate::spec::{Action, Command, Deed, Dispatch};

impl<'s> Driver<'s> {
    /// Performs the action at which readings stand, and moves them past it.
    pub(super) async fn act(&mut self) -> Step<'s> {
        let task = self.matcher.begin_task()?;
        self.matcher.run_hooks()?;
        self.note_step();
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
                Deed::Quiet(duration) => Box::pin(self.quiet(*duration, line)).await?,
                Deed::Command(command) => self.command(command, line)?,
                Deed::Run(start) => Box::pin(self.run_future(&**start, line)).await?,
            },
            Task::Release => {
                let due = self.batch.extract_if(.., |response| self.matcher.releases(response));
                for response in due.collect::<Vec<_>>() {
                    self.respond(response)?;
                    self.settle().await?;
                }
            }
        }
        self.note_step();
        self.control.may_have_woken_untracked = true;
        Ok(self.matcher.finish_task()?)
    }

    fn make(&self, dispatch: &Dispatch, line: Line) -> Step<'s, Payload> {
        let role = if dispatch.is_constant {
            "an event's `Clone`"
        } else {
            "the closure that makes this event"
        };
        Ok(self.matcher.captures().call(role, line, &dispatch.make)?)
    }

    fn record_step(
        &mut self,
        place: Option<&Arc<PortInfo>>,
        what: &dyn Debug,
        fate: Fate,
        line: Line,
    ) {
        let happening = Happening { place, direction: Direction::Step, fate, line: Some(line) };
        self.trace.record(self.elapsed(), happening, what);
    }

    fn command(&mut self, command: &Command, line: Line) -> Step<'s> {
        self.note_own_step();
        let outcome = self.matcher.captures().call("this step", line, &command.perform);
        let fate = if matches!(outcome, Ok(Ok(()))) { Fate::Performed } else { Fate::Failed };
        self.record_step(command.place.as_ref(), &format_args!("{}", command.verb), fate, line);
        Ok(outcome?.map_err(|reason| Halt::Invalid { reason, line })?)
    }

    async fn inspect(
        &mut self,
        action: &'s Action,
        cell: &Arc<Cell>,
        holds: &(dyn Fn() -> Option<bool> + Sync),
    ) -> Step<'s> {
        let limit = self.matcher.patience(self.timeouts.timeout);
        let mut watch = IdleWatch::new(limit);
        loop {
            self.settle().await?;
            if self.handle_stale_event()? {
                continue;
            }
            self.note_own_step();
            let busy = cell.family().into_iter().filter(|member| member.is_busy());
            let busy = busy.map(|member| Arc::clone(&member.mailbox.work)).collect();
            // Its own state is locked for as long as it is busy, whatever with.
            let until = watch.look(busy, self.control.waited()).or(cell.is_busy().then_some(limit));
            let Some(until) = until else { break };
            if !self.wait_for_work(Until::TestTime(until)).await? {
                return Err(Problem::Stuck(Some(action), watch.slowest()).into());
            }
        }
        let outcome = self.matcher.captures().call("the closure of `inspect`", action.line, holds);
        let has_held = matches!(outcome, Ok(Some(true)));
        // It went ahead of queued events only because the schedule's next one had not come.
        let stalled = self.chooser.as_ref().and_then(|chooser| chooser.stalled);
        if let Some(misfit) = stalled.filter(|_| !has_held) {
            return Err(Problem::Misfit(misfit).into());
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
        let next = match self.take_from_queue() {
            // The event that the schedule wants next may come after the `inspect`.
            Err(problem) if matches!(*problem, Problem::Misfit(_)) => None,
            next => next?,
        };
        let Some((index, held)) = next else {
            return Ok(false);
        };
        if !self.matcher.is_stale(held.observed())? {
            self.setup.world.proxy.put_back(index, held);
            return Ok(false);
        }
        match self.offer(held, Duration::ZERO)? {
            Some(refusal) => Err(Problem::Refused(refusal).into()),
            None => Ok(true),
        }
    }

    async fn quiet(&mut self, duration: Duration, line: Line) -> Step<'s> {
        self.settle().await?;
        let ends = *self.quiet_until.insert(self.elapsed() + duration);
        loop {
            if let Some(held) = self.next_event()? {
                if let Some(refusal) = self.offer(held, self.control.waited())? {
                    return Err(Problem::Refused(refusal).into());
                }
            } else if self.elapsed() < ends {
                self.note_own_step();
                // Not `duration`: an event that a `block_expect` takes restarts the step's wait.
                let limit = self.control.waited() + (ends - self.elapsed());
                self.wait_for_event(Until::TestTime(limit)).await?;
                if self.elapsed() >= ends {
                    break;
                }
            } else {
                break;
            }
            self.settle().await?;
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
        let mut outcome = Poll::Pending;
        let poll = |cx: &mut Context<'_>| {
            outcome = match captures.call(ROLE, line, || future.as_mut().poll(cx)) {
                Ok(poll) => poll.map(Ok),
                Err(panic) => Poll::Ready(Err(panic)),
            };
            if outcome.is_ready() { Poll::Ready(()) } else { Poll::Pending }
        };
        let proxy = &self.setup.world.proxy;
        if !self.control.run_until(until, poll, |now| proxy.stamp(now)).await? {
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
