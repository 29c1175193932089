//! What the `main` of a host may give.

use std::any::Any;
use std::fmt::Debug;

use crate::base::{BRIEF_TEXT, debug_text};
use crate::component::Handled;
use crate::spec::Never;

pub trait Sealed {}

/// What the `main` of a [`Host`](crate::Host) may give: `()`, or a `Result` whose `Err` is a fault.
/// This trait is sealed.
///
/// The fault keeps a `Box<dyn Error + Send + Sync>` or a text as it is. Of any other error it keeps
/// the `Debug` text.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is neither `()` nor a `Result<T, E>` with `E: Debug`"
)]
pub trait HostOutput: Sealed {
    #[doc(hidden)]
    fn into_handled(self) -> Handled;
}

impl Sealed for () {}

impl HostOutput for () {
    fn into_handled(self) -> Handled {
        Ok(())
    }
}

impl<T, E: Debug + 'static> Sealed for Result<T, E> {}

impl<T, E: Debug + 'static> HostOutput for Result<T, E> {
    fn into_handled(self) -> Handled {
        let Err(error) = self else { return Ok(()) };
        let any: &dyn Any = &error;
        let text = any.downcast_ref::<String>().map(String::as_str);
        let text = match text.or(any.downcast_ref::<&str>().copied()) {
            Some(text) => text.to_owned(),
            None => debug_text(format_args!("{error:?}"), 8 * BRIEF_TEXT),
        };
        Err((Box::new(error) as Box<dyn Any>).downcast().map_or(text.into(), |boxed| *boxed))
    }
}

impl Sealed for Never {}

/// For a `main` that ends in a `loop`.
#[doc(hidden)]
impl HostOutput for Never {
    fn into_handled(self) -> Handled {
        self
    }
}
