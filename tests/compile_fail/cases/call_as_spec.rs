use kompics_testing::prelude::*;

fn main() {
    let mut tc = TestContext::strict();
    let get = tc.handle("number", 7).call(async |n| *n);
    tc.body(get);
}
