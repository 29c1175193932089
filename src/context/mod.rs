//! Running a check: the test context, the proxy, the driver, adapters for plain code, exploration.

mod checking;
mod driver;
mod explore;
mod order;
mod plain;
mod proxy;
mod settings;
mod stage;
mod stream;
mod test_context;
mod validate;

pub use explore::{Exploration, Explore, explore};
pub use plain::{ChannelReceiver, ChannelSender, Input, Output, Spawned, ask, close};
pub use settings::Limit;
pub use stream::{Monitored, Satisfies, SpecStreamExt};
pub use test_context::TestContext;
