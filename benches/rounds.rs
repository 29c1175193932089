//! The cost of a round and of a whole test under criterion, for comparing two commits.

mod workloads;

use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use workloads::rounds::{checked, hand_written};

fn rounds(criterion: &mut Criterion) {
    let runtime = workloads::runtime();
    let mut group = criterion.benchmark_group("rounds");
    for rounds in [1, 1_000] {
        group.throughput(Throughput::Elements(rounds as u64));
        group.bench_function(BenchmarkId::new("checked", rounds), |bencher| {
            bencher.iter(|| runtime.block_on(checked(rounds)));
        });
        group.bench_function(BenchmarkId::new("hand-written", rounds), |bencher| {
            bencher.iter(|| runtime.block_on(hand_written(rounds)));
        });
    }
    group.finish();
}

criterion_group!(benches, rounds);
criterion_main!(benches);
