use kompics_testing::prelude::*;

fn main() {
    let key = String::from("k");
    let names = TestContext::strict().handle("names", Vec::<String>::new());
    let _ = names.call(async |names| names.contains(&key));
}
