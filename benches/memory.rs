//! Prints the peak heap use of each growing workload at two sizes.

mod workloads;

use peak_alloc::PeakAlloc;
use workloads::{Work, growth, searches};

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

fn peak_bytes(work: Work, size: usize) -> usize {
    let runtime = workloads::runtime();
    HEAP.reset_peak_usage();
    let before = HEAP.current_usage();
    runtime.block_on(work(size));
    HEAP.peak_usage() - before
}

fn main() {
    println!("| work | 10,000 events | 100,000 events | ratio |\n| --- | --- | --- | --- |");
    for (name, work) in growth::LINEAR {
        let (small, large) = (peak_bytes(work, 10_000), peak_bytes(work, 100_000));
        let ratio = large as f64 / small as f64;
        println!("| {name} | {} kB | {} kB | {ratio:.2} |", small / 1000, large / 1000);
    }
    println!("\n| exploration | 100,000 runs |\n| --- | --- |");
    for (name, work) in searches::ENDLESS {
        println!("| {name} | {} MB |", peak_bytes(work, 100_000) / 1_000_000);
    }
}
