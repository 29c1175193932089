//! Prints the peak heap use of each growing workload at two sizes.

mod workloads;

use peak_alloc::PeakAlloc;
use tokio::runtime::Runtime;
use workloads::support::paused_runtime;
use workloads::{Work, explored, growth, searches, simulations};

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

fn peak_bytes(runtime: Runtime, work: Work, size: usize) -> usize {
    HEAP.reset_peak_usage();
    let before = HEAP.current_usage();
    runtime.block_on(work(size));
    HEAP.peak_usage() - before
}

fn print_growth(name: &str, runtime: fn() -> Runtime, work: Work, size: usize) {
    let [small, large] = [size, 10 * size].map(|size| peak_bytes(runtime(), work, size));
    let ratio = large as f64 / small as f64;
    println!("| {name} | {} kB | {} kB | {ratio:.2} |", small / 1000, large / 1000);
}

fn main() {
    println!("| work | 10,000 events | 100,000 events | ratio |\n| --- | --- | --- | --- |");
    for (name, work) in growth::LINEAR {
        print_growth(name, workloads::runtime, work, 10_000);
    }
    println!("\n| one run | its size | ten times that | ratio |\n| --- | --- | --- | --- |");
    for (name, work, size) in explored::RUNS {
        print_growth(&format!("{name}, {size}"), paused_runtime, work, size);
    }
    println!("\n| exploration | 100,000 runs |\n| --- | --- |");
    for (name, work) in searches::ENDLESS.into_iter().chain(simulations::ENDLESS) {
        println!("| {name} | {} MB |", peak_bytes(workloads::runtime(), work, 100_000) / 1_000_000);
    }
}
