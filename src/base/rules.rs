//! Which rules a context follows.

/// Under strict rules a check also waits for untracked tasks and sees their panics, and plain code
/// keeps its order of sending.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Rules {
    #[default]
    Lenient,
    Strict,
}

impl Rules {
    pub(crate) fn is_strict(self) -> bool {
        self == Self::Strict
    }
}
