//! `choppy`.

use std::collections::VecDeque;
use std::io::{self, ErrorKind, IoSlice};
use std::mem;
use std::panic::Location;
use std::pin::Pin;
use std::task::{Context, Poll, Waker, ready};

use pin_project::pin_project;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use super::execution::Execution;
use super::turn;
use crate::base::{Line, plural, remember_waker};
use crate::choice::{ChoiceKind, Question};

/// Lets the search cut the reads and writes of a connection short, as a real network does.
///
/// Under [`simulate`](crate::simulate()) and in a strict [`explore`](crate::explore()), each read
/// or write may be cut to any length from 1 to what is there, or be `Pending` once. Anywhere else,
/// this only passes the calls on to `io`.
///
/// ```
/// use kompics_testing::{choppy, simulate};
/// use tokio::io::{AsyncReadExt, AsyncWriteExt, duplex};
///
/// # #[tokio::main(flavor = "current_thread")] async fn main() {
/// let one_read_is_enough = simulate(20, || async {
///     let (mut client, server) = duplex(64);
///     client.write_all(b"PING").await.unwrap();
///     let mut request = [0; 4];
///     assert_eq!(choppy(server).read(&mut request).await.unwrap(), 4);
/// });
/// assert!(one_read_is_enough.await.is_err());
/// # }
/// ```
#[track_caller]
pub fn choppy<T>(io: T) -> Choppy<T> {
    let key = Execution::with_turns().map(|it| it.next_child(turn::current_actor()));
    let wire = Wire {
        key,
        line: Location::caller(),
        health: Health::Reliable,
        waiting: Default::default(),
        has_offered: Default::default(),
    };
    Choppy { io, wire, unread: VecDeque::new(), next_read: None, next_write: None }
}

/// The connection of [`choppy`].
#[pin_project]
#[derive(Debug)]
pub struct Choppy<T> {
    #[pin]
    io: T,
    wire: Wire,
    /// What a cut has kept back from a read.
    unread: VecDeque<u8>,
    /// How much the next call may move, once that has been chosen.
    next_read: Option<usize>,
    next_write: Option<usize>,
}

impl<T> Choppy<T> {
    /// Also lets the connection fail with `ConnectionReset` after any byte, at a flush or a
    /// shutdown, and when a read has to wait. It then stays broken, for reading and for writing.
    #[must_use]
    pub fn may_break(mut self) -> Self {
        self.wire.health = Health::Fragile;
        self
    }
}

/// The choices about one connection.
#[derive(Debug)]
struct Wire {
    key: Option<u32>,
    line: Line,
    health: Health,
    /// The last reader and writer, who have to learn of a break.
    waiting: [Option<Waker>; 2],
    /// For each direction, whether the call that is `Pending` has had its chance of a break.
    has_offered: [bool; 2],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Health {
    Reliable,
    Fragile,
    /// The bytes before the break have yet to be moved, in this direction.
    Breaking(Transfer),
    Broken,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Transfer {
    Read,
    Write,
}

impl Transfer {
    /// "a read of 4 bytes".
    fn of(self, count: usize) -> String {
        let noun = if self == Self::Read { "read" } else { "write" };
        format!("a {noun} of {}", plural(count, "byte"))
    }
}

impl Wire {
    fn check(&mut self, way: Transfer, cx: &Context<'_>) -> io::Result<()> {
        match self.health {
            Health::Broken => return Err(ErrorKind::ConnectionReset.into()),
            Health::Reliable => {}
            _ => remember_waker(&mut self.waiting[way as usize], cx.waker()),
        }
        Ok(())
    }

    /// How many of `count` bytes the next call moves. It may be `Pending` once, and has woken `cx`
    /// then. `next` keeps the choice until the bytes have been moved.
    fn poll_length(
        &mut self,
        execution: &Execution,
        (way, count): (Transfer, usize),
        next: &mut Option<usize>,
        cx: &Context<'_>,
    ) -> Poll<io::Result<usize>> {
        if next.is_none() {
            // An uncut call may come back with more bytes after a `Pending`.
            *next = Some(usize::MAX);
            if let Some(before) = self.choose_break(execution, way, count) {
                (self.health, *next) = (Health::Breaking(way), Some(before));
            } else if count > 0 {
                // Zero is the whole, and the last value is a `Pending`.
                match self.ask(execution, ChoiceKind::Cut, count + 1) {
                    0 => {}
                    length if length < count => {
                        let fate = format!("{} {length}", ChoiceKind::Cut.row().story);
                        self.tell(execution, &way.of(count), &fate);
                        *next = Some(length);
                    }
                    _ => {
                        self.tell(execution, &way.of(count), "is `Pending` once");
                        cx.waker().wake_by_ref();
                        return Poll::Pending;
                    }
                }
            }
        }
        let length = next.unwrap_or(count).min(count);
        if length == 0 {
            self.note_moved(way, 0, next);
        }
        Poll::Ready(self.check(way, cx).map(|()| length))
    }

    /// How many of the bytes get through, if the connection breaks in this call.
    fn choose_break(
        &mut self,
        execution: &Execution,
        way: Transfer,
        count: usize,
    ) -> Option<usize> {
        let is_fragile = self.health == Health::Fragile;
        let before = is_fragile
            .then(|| self.ask(execution, ChoiceKind::Break, count.max(1) + 1))?
            .checked_sub(1)?;
        let fate = format!("{} {}", ChoiceKind::Break.row().story, plural(before, "byte"));
        self.tell(execution, &way.of(count), &fate);
        Some(before)
    }

    /// Lets the connection break in a `call` that moves no bytes, once however often it is polled.
    fn offer_break(&mut self, way: Transfer, call: &str) -> io::Result<()> {
        let Some(execution) = Execution::with_turns() else { return Ok(()) };
        let is_new = !mem::replace(&mut self.has_offered[way as usize], true);
        if is_new
            && self.health == Health::Fragile
            && self.ask(&execution, ChoiceKind::Break, 2) > 0
        {
            self.tell(&execution, call, "breaks");
            self.sever();
            return Err(ErrorKind::ConnectionReset.into());
        }
        Ok(())
    }

    /// The next call in this direction is a new one.
    fn note_ready(&mut self, way: Transfer) {
        self.has_offered[way as usize] = false;
    }

    fn sever(&mut self) {
        self.health = Health::Broken;
        self.waiting.iter_mut().filter_map(Option::take).for_each(Waker::wake);
    }

    fn note_moved(&mut self, way: Transfer, moved: usize, next: &mut Option<usize>) {
        let left = next.take().map_or(0, |it| it.saturating_sub(moved));
        if self.health == Health::Breaking(way) && left > 0 {
            *next = Some(left);
        } else if self.health == Health::Breaking(way) {
            self.sever();
        }
    }

    fn ask(&mut self, execution: &Execution, kind: ChoiceKind, count: usize) -> usize {
        turn::catch_up();
        let key = *self.key.get_or_insert_with(|| execution.next_child(turn::current_actor()));
        let id = execution.next_choice(kind.name(key, 0).channel, kind);
        execution.chooser().choose(Question { kind, id, count: count as u64, line: None }) as usize
    }

    fn tell(&self, execution: &Execution, call: &str, fate: &str) {
        turn::catch_up();
        execution.narrating(|it| it.note_transfer(turn::current_actor(), self.line, call, fate));
    }
}

impl<T: AsyncRead> AsyncRead for Choppy<T> {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let (this, execution) = (self.project(), Execution::with_turns());
        this.wire.check(Transfer::Read, cx)?;
        if this.unread.is_empty() {
            if execution.is_none() || buf.remaining() == 0 {
                return this.io.poll_read(cx, buf);
            }
            // Bytes left in the caller's buffer would hide the bug of ignoring a read's length.
            let mut space = Box::new_uninit_slice(buf.remaining());
            let mut arrived = ReadBuf::uninit(&mut space);
            let Poll::Ready(result) = this.io.poll_read(cx, &mut arrived) else {
                this.wire.offer_break(Transfer::Read, "a read that waits")?;
                return Poll::Pending;
            };
            this.wire.note_ready(Transfer::Read);
            result?;
            this.unread.extend(arrived.filled());
        }
        let mut length = this.unread.len().min(buf.remaining());
        if let Some(execution) = execution.filter(|_| buf.remaining() > 0) {
            length = ready!(this.wire.poll_length(
                &execution,
                (Transfer::Read, length),
                this.next_read,
                cx
            ))?;
            this.wire.note_moved(Transfer::Read, length, this.next_read);
        }
        buf.put_slice(&this.unread.make_contiguous()[..length]);
        this.unread.drain(..length);
        Poll::Ready(Ok(()))
    }
}

impl<T> Choppy<T> {
    /// Has `write` write as many of `count` bytes as the search lets through.
    fn poll_write_with(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        count: usize,
        write: impl FnOnce(Pin<&mut T>, &mut Context<'_>, usize) -> Poll<io::Result<usize>>,
    ) -> Poll<io::Result<usize>> {
        let this = self.project();
        this.wire.check(Transfer::Write, cx)?;
        let Some(execution) = Execution::with_turns().filter(|_| count > 0) else {
            return write(this.io, cx, count);
        };
        let length = ready!(this.wire.poll_length(
            &execution,
            (Transfer::Write, count),
            this.next_write,
            cx
        ))?;
        let written = ready!(write(this.io, cx, length))?;
        this.wire.note_moved(Transfer::Write, written, this.next_write);
        this.wire.note_ready(Transfer::Write);
        Poll::Ready(Ok(written))
    }

    /// Has `finish` flush or shut down, unless the connection breaks first.
    fn poll_finish_with(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        call: &str,
        finish: impl FnOnce(Pin<&mut T>, &mut Context<'_>) -> Poll<io::Result<()>>,
    ) -> Poll<io::Result<()>> {
        let this = self.project();
        this.wire.check(Transfer::Write, cx)?;
        this.wire.offer_break(Transfer::Write, call)?;
        let result = ready!(finish(this.io, cx));
        this.wire.note_ready(Transfer::Write);
        Poll::Ready(result)
    }
}

/// The first `length` bytes of `slices`.
fn prefix<'a>(slices: &'a [IoSlice<'_>], mut length: usize) -> Vec<IoSlice<'a>> {
    let cut = |slice: &'a IoSlice<'_>| {
        let kept = slice.len().min(length);
        length -= kept;
        IoSlice::new(&slice[..kept])
    };
    slices.iter().map(cut).collect()
}

impl<T: AsyncWrite> AsyncWrite for Choppy<T> {
    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.poll_write_with(cx, buf.len(), |io, cx, length| io.poll_write(cx, &buf[..length]))
    }

    fn poll_write_vectored(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let count = slices.iter().map(|it| it.len()).sum();
        self.poll_write_with(cx, count, |io, cx, length| match length < count {
            true => io.poll_write_vectored(cx, &prefix(slices, length)),
            false => io.poll_write_vectored(cx, slices),
        })
    }

    fn is_write_vectored(&self) -> bool {
        self.io.is_write_vectored()
    }

    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.poll_finish_with(cx, "a flush", T::poll_flush)
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.poll_finish_with(cx, "a shutdown", T::poll_shutdown)
    }
}
