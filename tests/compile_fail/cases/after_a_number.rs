use kompics_testing::prelude::*;

fn main() {
    let _ = expect(item("tick")).after(100);
}
