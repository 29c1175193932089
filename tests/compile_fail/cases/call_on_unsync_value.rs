use kompics_testing::prelude::*;

fn main() {
    let counter = TestContext::strict().handle("counter", std::cell::Cell::new(0));
    let _ = counter.call(async |_| ());
}
