//! Random histories, against trying every order.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::register::*;

#[derive(Clone, Copy, Debug)]
struct Call {
    op: Op,
    start: usize,
    /// With its result.
    end: Option<(usize, u8)>,
}

fn fits(value: u8, left: &[Call]) -> bool {
    let first_end = left.iter().filter_map(|it| it.end).map(|(end, _)| end).min();
    let can_come_first = |index: usize| {
        let (mut rest, mut value) = (left.to_vec(), value);
        let call = rest.remove(index);
        let output = apply(&mut value, &call.op);
        Some(call.start) < first_end
            && call.end.is_none_or(|(_, it)| it == output)
            && fits(value, &rest)
    };
    first_end.is_none() || (0..left.len()).any(can_come_first)
}

#[test]
fn the_verdict_is_that_of_trying_every_order() {
    let mut verdicts = [0; 2];
    for seed in 0..3_000 {
        let (mut rng, history) = (StdRng::seed_from_u64(seed), register());
        let (mut calls, mut open) = (Vec::new(), Vec::new());
        for time in 0..14 {
            let [a, b] = [(); 2].map(|()| rng.random_range(0..3));
            if open.is_empty() || (calls.len() < 7 && rng.random()) {
                let op =
                    [Op::Read, Op::Write(a), Op::Swap { from: a, to: b }][rng.random_range(0..3)];
                open.push((calls.len(), start(&history, op)));
                calls.push(Call { op, start: time, end: None });
                continue;
            }
            let (index, finish) = open.swap_remove(rng.random_range(0..open.len()));
            if rng.random_ratio(3, 4) {
                let output = if matches!(calls[index].op, Op::Write(_)) { 0 } else { a };
                finish(output);
                calls[index].end = Some((time, output));
            }
        }
        let expected = fits(0, &calls);
        assert_eq!(history.verify().is_ok(), expected, "seed {seed}: {calls:#?}");
        verdicts[usize::from(expected)] += 1;
    }
    assert!(verdicts.iter().all(|count| *count > 500), "{verdicts:?}");
}
