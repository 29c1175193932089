//! Turning panics in users' code into values.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};

use super::panic_hook::{claim, text_of};

/// Calls `code`, and gives the message of its panic as the error.
pub(crate) fn catch<T>(code: impl FnOnce() -> T) -> Result<T, String> {
    catch_unwind(AssertUnwindSafe(code)).map_err(panic_message)
}

/// For a panic that the library has caught, and that is therefore nobody else's to report.
pub(crate) fn panic_message(panic: Box<dyn Any + Send>) -> String {
    let message = text_of(&*panic);
    claim(&message);
    message
}
