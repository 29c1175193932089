//! A register that is replicated three times, and works while a majority can be reached.
//!
//! `cargo run --example quorum_register` runs it on a `System`, and
//! `cargo test --example quorum_register` checks the same components against specs.

mod frontend;
mod replica;
#[cfg(test)]
mod tests;

use std::error::Error;

use kompics_testing::prelude::*;

use frontend::{Frontend, Operation, RETRY_PERIOD, Register};
use replica::{Replica, Storage};

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let system = System::new();
    let frontend = system.create(Frontend::new(1, 3));
    let (register, storage) = (frontend.provided::<Register>(), frontend.required::<Storage>());
    let replicas = [1, 2, 3].map(|number| system.create(Replica::new(number)).provided());
    let channels = replicas.each_ref().map(|replica| system.connect(replica, &storage));
    let mut results = system.listen(&register);
    system.start();

    let mut print_result = async |what: &str| {
        let done = results.recv().await.ok_or("the frontend has stopped")?;
        println!("{what}: {done:?}");
        Ok::<_, Box<dyn Error>>(())
    };

    system.send(&register, Operation::Write(7));
    print_result("write 7").await?;

    channels[0].disconnect();
    system.send(&register, Operation::Write(8));
    print_result("write 8, with replica 1 cut off").await?;

    channels[1].disconnect();
    system.send(&register, Operation::Read);
    println!("read, with replicas 1 and 2 cut off: no majority, so it retries");
    tokio::time::sleep(RETRY_PERIOD / 2).await;
    system.connect(&replicas[0], &storage);
    print_result("the same read, once replica 1 is back").await?;

    Ok(system.shutdown().await?)
}
