//! Shrinking keeps to the failure that the search has found.

use std::sync::{Arc, OnceLock};

use kompics_testing::prelude::*;

use crate::fixtures::*;

#[tokio::test]
async fn a_shorter_way_to_another_assertion_is_not_taken() {
    let mut found = Vec::new();
    for seed in 0..6 {
        let first = Arc::new(OnceLock::new());
        let exploring = explore(PLENTY, |tc| {
            let (rig, first) =
                (Rig::new(tc, Journal::default(), &[&[1], &[2], &[3], &[4]]), Arc::clone(&first));
            tc.allow(anything()).body(rig.has(move |order| {
                let broken = match order {
                    [3 | 4, 3 | 4, ..] => "both late ones lead",
                    [2, 1, 3, 4] => "the first two are swapped",
                    _ => return true,
                };
                first.get_or_init(|| broken);
                // The messages begin alike, so only their lines tell the two apart.
                assert!(broken.starts_with("the"), "order {order:?}: {broken}");
                panic!("order {order:?}: {broken}")
            }));
        });
        let report = exploring.seed(seed).await.unwrap_err().to_plain_text();
        assert!(report.contains(first.get().unwrap()), "{report}");
        found.extend(first.get().copied());
    }
    assert!(found.contains(&"both late ones lead"));
}
