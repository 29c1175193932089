//! A slow consumer: the steps that say when an output is read.

use std::sync::Arc;

use super::output::Output;
use super::reader::OutputPort;
use crate::spec::{Command, Purpose, Spec};

/// # A slow consumer
///
/// In a check that has one of these steps for an output, that output is read one event at a time,
/// and only while the spec waits for an event.
impl<T> Output<T> {
    /// Leaves the output unread until a step says otherwise, so that the code feels backpressure.
    ///
    /// ```
    /// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ping_pong.rs"));
    /// # fn main() { with_context(|tc| {
    /// let (sender, receiver) = tokio::sync::mpsc::channel(1);
    /// let out = tc.output("out", receiver).held();
    /// let producer = tc.task("producer", async move {
    ///     sender.send(1).await.is_ok() && sender.send(2).await.is_ok()
    /// });
    /// tc.body((
    ///     quiet(Duration::from_secs(1)), // The second send waits for room.
    ///     out.read(1),
    ///     expect(out.sends(1)),
    ///     expect(producer.returns(true)),
    /// ));
    /// # }) }
    /// ```
    #[must_use = "this gives the output back; as a step of a spec, write `.hold()`"]
    pub fn held(self) -> Self {
        let read_already = self.port.take_back();
        self.port.change(|state| {
            state.intake.put_back(read_already);
            state.intake.hold();
        });
        self
    }

    /// A step that stops reading the output.
    #[track_caller]
    pub fn hold(&self) -> Spec {
        self.reading_step("hold".to_owned(), |port| {
            port.change(|state| state.intake.hold());
            true
        })
    }

    /// A step that lets the output be read freely again.
    #[track_caller]
    pub fn release(&self) -> Spec {
        self.reading_step("release".to_owned(), |port| port.allow(|_| None).is_none())
    }

    /// A step that lets `count` more events of a held output be read, as they come. On an output
    /// that is not held it is `InvalidSpec`.
    #[track_caller]
    pub fn read(&self, count: usize) -> Spec {
        let more = move |left: Option<usize>| Some(left?.saturating_add(count));
        self.reading_step(format!("read {count}"), move |port| port.allow(more).is_some())
    }

    /// A step that drops the receiver, with the events that the spec has not taken. No closing
    /// follows. On [`replies`](crate::TestContext::replies) it gives up every `ask`, also later ones.
    #[track_caller]
    pub fn hang_up(&self) -> Spec {
        self.reading_step("hang up".to_owned(), |port| {
            port.hang_up();
            true
        })
    }

    /// `step` returns false if it needs a held output and this one is not held.
    #[track_caller]
    fn reading_step(
        &self,
        verb: String,
        step: impl Fn(&Arc<OutputPort>) -> bool + Send + Sync + 'static,
    ) -> Spec {
        let port = Arc::clone(&self.port);
        let perform = move || match step(&port) {
            true => Ok(()),
            false => Err(format!(
                "{} is not held; make it with `.held()`, or `.hold()` it first",
                port.info
            )),
        };
        Command {
            purpose: Purpose::PacesOutput,
            ..Command::new(verb, Some(&self.port.info), perform)
        }
        .into_step()
    }
}

impl OutputPort {
    /// Changes how many more events may be read, and gives the new number. `None` reads freely.
    fn allow(
        self: &Arc<Self>,
        count: impl FnOnce(Option<usize>) -> Option<usize>,
    ) -> Option<usize> {
        self.change(|state| {
            state.intake.allowance = count(state.intake.allowance);
            state.intake.allowance
        })
    }

    fn hang_up(self: &Arc<Self>) {
        let unread = self.change(|state| {
            state.has_hung_up = true;
            std::mem::take(&mut state.intake)
        });
        self.questions.cancel();
        let late = self.tracker.proxy.extract_late_from(&self.info);
        drop((self.take_back(), late, unread));
    }
}
