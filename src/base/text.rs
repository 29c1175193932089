//! Text for users' values and types, bounded in size.

use std::fmt::{self, Debug, Write};

use super::tokio_guesses::hide_channel_state;
use super::{Line, catch};

/// How many bytes from the beginning of an event's text are kept for the trace.
pub(crate) const BRIEF_TEXT: usize = 1024;

/// How many bytes of a value are formatted to find its end.
const LONGEST_TEXT: usize = 64 << 10;

/// Fails once it is full, which stops the formatting of a huge value early.
struct Bounded<'a> {
    text: &'a mut String,
    max_bytes: usize,
}

impl Write for Bounded<'_> {
    fn write_str(&mut self, part: &str) -> fmt::Result {
        let room = self.max_bytes - self.text.len();
        if part.len() <= room {
            self.text.push_str(part);
            return Ok(());
        }
        self.text.push_str(&part[..boundary_before(part, room)]);
        Err(fmt::Error)
    }
}

fn boundary_before(text: &str, index: usize) -> usize {
    (0..=index).rev().find(|it| text.is_char_boundary(*it)).unwrap_or(0)
}

/// At most that many bytes from the beginning, and an ellipsis.
pub(crate) fn head_of(text: &str, head_bytes: usize) -> String {
    ends_of(text, head_bytes.min(text.len()), 0)
}

/// Gives the text from before it was shortened, if it was.
fn write_bounded(
    text: &mut String,
    value: fmt::Arguments<'_>,
    head_bytes: usize,
) -> Option<String> {
    text.clear();
    let max_bytes = head_bytes.max(LONGEST_TEXT);
    let written = catch(|| Bounded { text, max_bytes }.write_fmt(value));
    hide_channel_state(text);
    match written {
        Ok(Ok(())) => {}
        Ok(Err(_)) => {
            let head = head_of(text, head_bytes);
            return Some(std::mem::replace(text, head) + "…");
        }
        Err(_) => text.push_str("<its Debug impl panicked>"),
    }
    let is_long = text.len() > head_bytes + head_bytes / 2;
    let ends = is_long.then(|| ends_of(text, head_bytes, head_bytes / 2))?;
    Some(std::mem::replace(text, ends))
}

/// At most that many bytes from each end, with an ellipsis between them.
pub(crate) fn ends_of(text: &str, head_bytes: usize, tail_bytes: usize) -> String {
    let tail = (text.len() - tail_bytes..text.len()).find(|it| text.is_char_boundary(*it));
    [&text[..boundary_before(text, head_bytes)], "…", &text[tail.unwrap_or(text.len())..]].concat()
}

/// Replaces `text` with the one-line form of `value`, reusing the allocation. If that has to be
/// shortened, it gives the whole.
pub(crate) fn debug_into(text: &mut String, value: &dyn Debug) -> Option<String> {
    write_bounded(text, format_args!("{value:?}"), BRIEF_TEXT)
}

/// The first `head_bytes` of the text, and half as many from its end unless it is huge.
pub(crate) fn debug_text(value: fmt::Arguments<'_>, head_bytes: usize) -> String {
    let mut text = String::new();
    write_bounded(&mut text, value, head_bytes);
    text
}

/// The name of the file that has `line`, without its folders.
pub(crate) fn file_name(line: Line) -> &'static str {
    line.file().rsplit(['/', '\\']).next().unwrap_or_default()
}

/// The `Debug` text of a value, cut as that of an event is.
pub(crate) fn brief(value: impl Debug) -> String {
    debug_text(format_args!("{value:?}"), BRIEF_TEXT)
}

/// Turns `app::Store<alloc::string::String>` into `Store<String>`.
pub(crate) fn short_type_name(full: &str) -> String {
    let (mut short, mut name_start, mut last) = (String::with_capacity(32), 0, 0);
    for (index, byte) in full.bytes().enumerate() {
        match byte {
            b':' if last == b':' => name_start = index + 1,
            b'<' | b'>' | b',' | b'(' | b')' | b'[' | b']' | b'&' | b';' | b' ' => {
                short.push_str(&full[name_start..=index]);
                name_start = index + 1;
            }
            _ => {}
        }
        last = byte;
    }
    short + &full[name_start..]
}

/// Spells out the characters that could move the cursor, recolour or reorder a terminal's text.
pub(crate) fn escaped(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for c in text.chars() {
        if c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}') {
            safe.extend(c.escape_default());
        } else {
            safe.push(c);
        }
    }
    safe
}

/// The text [`escaped`], and cut after `max_bytes`.
pub(crate) fn clipped(text: &str, max_bytes: usize) -> String {
    let text = escaped(text);
    if text.len() > max_bytes { head_of(&text, max_bytes) } else { text }
}

/// The pieces of a text without its memory addresses, which differ from run to run.
pub(crate) fn between_addresses(text: &str) -> Vec<&str> {
    let is_address = |digits: &str| {
        let is_aligned = |number: usize| number.is_multiple_of(align_of::<usize>());
        digits.len() >= 6 && usize::from_str_radix(digits, 16).is_ok_and(is_aligned)
    };
    let mut pieces: Vec<_> = text.split("0x").collect();
    for piece in &mut pieces[1..] {
        let rest = piece.trim_start_matches(|c: char| c.is_ascii_hexdigit());
        if is_address(&piece[..piece.len() - rest.len()]) {
            *piece = rest;
        }
    }
    pieces
}

/// "1 event", "2 events".
pub(crate) fn plural(count: usize, noun: &str) -> String {
    let ending = if count == 1 { "" } else { "s" };
    format!("{count} {noun}{ending}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn type_names_lose_every_path() {
        let name = short_type_name("a::B<c::D, (e::f::G, &str)>");
        assert_eq!(name, "B<D, (G, &str)>");
    }

    #[test]
    fn long_text_is_cut_between_characters() {
        assert_eq!(clipped("ééé", 5), "éé…");
        assert_eq!(clipped("ééé", 6), "ééé");
        assert_eq!(debug_text(format_args!("{}", "àáâãäåæ"), 7), "àáâ…æ");
        assert_eq!(debug_text(format_args!("{}", "é".repeat(LONGEST_TEXT)), 5), "éé…");
    }
}
