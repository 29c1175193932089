//! The calls of a history, as a report draws them.

/// One call. Its ends are columns: their places among the starts and returns of the calls shown.
#[derive(Clone)]
pub(crate) struct CallSpan {
    /// The number of its caller, from 0.
    pub(crate) lane: usize,
    pub(crate) caller: String,
    pub(crate) text: String,
    pub(crate) start: usize,
    /// `None` if its outcome is unknown.
    pub(crate) end: Option<usize>,
    /// Whether it is the call that cannot be placed.
    pub(crate) is_stuck: bool,
}

/// How many columns the spans take, with one more for those that never end.
pub(super) fn column_count(spans: &[CallSpan]) -> usize {
    spans.iter().map(|it| it.end.unwrap_or(it.start) + 2).max().unwrap_or(0)
}

/// One line of text for each.
pub(crate) fn draw_spans(spans: &[CallSpan]) -> Vec<String> {
    let columns = column_count(spans);
    let draw = |CallSpan { caller, text, start, end, is_stuck, .. }: &CallSpan| {
        let bar = match end {
            Some(end) => format!("[{}]", "-".repeat(end - start - 1)),
            None => format!("[{}", ".".repeat(columns - start - 1)),
        };
        let mark = if *is_stuck { "  <- cannot be placed" } else { "" };
        format!("|{:columns$}| {caller}: {text}{mark}", " ".repeat(*start) + &bar)
    };
    spans.iter().map(draw).collect()
}
