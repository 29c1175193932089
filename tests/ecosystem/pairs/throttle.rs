//! A stream passes on the even numbers, 200 ms apart, and then ends.

use futures::stream::{self, BoxStream};
use kompics_testing::end_of_stream;
use kompics_testing::prelude::*;
use tokio::time::Instant;
use tokio_stream::StreamExt;

use super::soon;
use crate::support::ms;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Bug {
    LetsAnOddOneThrough,
    ThrottlesBeforeFiltering,
    NeverEnds,
}

pub const BUGS: &[Bug] = &[Bug::LetsAnOddOneThrough, Bug::ThrottlesBeforeFiltering, Bug::NeverEnds];

fn evens(bug: Option<Bug>) -> BoxStream<'static, u32> {
    let (numbers, is_even) = (stream::iter(2..=7), |n: &u32| n.is_multiple_of(2));
    let keeps = move |n: &u32| is_even(n) || (*n == 7 && bug == Some(Bug::LetsAnOddOneThrough));
    match bug {
        Some(Bug::ThrottlesBeforeFiltering) => Box::pin(numbers.throttle(ms(200)).filter(keeps)),
        Some(Bug::NeverEnds) => {
            Box::pin(numbers.filter(keeps).chain(stream::pending()).throttle(ms(200)))
        }
        _ => Box::pin(numbers.filter(keeps).throttle(ms(200))),
    }
}

pub async fn with_spec(bug: Option<Bug>) -> Result<Report, Failure> {
    let items = [(2_u32, 0), (4, 200), (6, 200)].map(|(n, pause)| expect(item(n)).after(ms(pause)));
    evens(bug).satisfies((items, expect(end_of_stream()))).strict().await
}

pub async fn by_hand(bug: Option<Bug>) {
    let start = Instant::now();
    let seen: Vec<_> = soon(evens(bug).map(|n| (n, start.elapsed())).collect()).await;
    assert_eq!(seen, [(2, ms(0)), (4, ms(200)), (6, ms(400))]);
}
