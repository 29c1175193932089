//! Turning panics in users' code into values.

use std::any::Any;
use std::future::poll_fn;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::pin;

use super::panic_hook::{claim, panic_text};

/// Calls `code`, and gives the message of its panic as the error.
pub(crate) fn catch<T>(code: impl FnOnce() -> T) -> Result<T, String> {
    catch_unwind(AssertUnwindSafe(code)).map_err(panic_message)
}

/// Like [`catch`], for each poll of a future.
pub(crate) async fn catch_async<T>(future: impl Future<Output = T>) -> Result<T, String> {
    let mut future = pin!(future);
    poll_fn(|cx| catch(|| future.as_mut().poll(cx))?.map(Ok)).await
}

/// For a panic that the library has caught, and that is therefore nobody else's to report.
fn panic_message(panic: Box<dyn Any + Send>) -> String {
    let message = panic_text(&*panic);
    claim(&message);
    message
}
