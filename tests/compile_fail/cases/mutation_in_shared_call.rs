use kompics_testing::prelude::*;

fn main() {
    let numbers = TestContext::strict().handle("numbers", vec![1]);
    let _ = numbers.call(async |mut numbers| numbers.push(2));
}
