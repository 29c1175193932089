use std::time::Duration;

use kompics_testing::prelude::*;

fn main() {
    let _ = expect(item("tick")).after(Duration::from_secs(1)..Duration::from_secs(2));
}
