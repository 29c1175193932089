//! Each release of each pool behind one trait, in front of the same database.

use std::convert::Infallible;
use std::time::Duration;

use async_trait::async_trait;
use tokio::time::sleep;

const ROUND_TRIP: Duration = Duration::from_millis(1);

#[derive(Clone, Copy)]
pub enum Outcome {
    Fine,
    Breaks,
}

pub trait Pool {
    fn of_one() -> Self;

    /// Makes one query. False if the pool gave no connection.
    async fn work(&self, outcome: Outcome) -> bool;
}

#[derive(Default)]
pub struct Connection {
    is_broken: bool,
}

impl Connection {
    async fn open() -> Self {
        sleep(ROUND_TRIP).await;
        Self::default()
    }

    async fn ping(&self) -> Result<(), Broken> {
        sleep(ROUND_TRIP).await;
        if self.is_broken { Err(Broken) } else { Ok(()) }
    }

    async fn query(&mut self, outcome: Outcome) {
        sleep(ROUND_TRIP).await;
        self.is_broken = matches!(outcome, Outcome::Breaks);
    }
}

#[derive(Debug)]
pub struct Broken;

pub struct Database;

macro_rules! bb8 {
    ($name:ident, $bb8:ident $(, #[$attribute:meta])?) => {
        pub type $name = $bb8::Pool<Database>;

        $(#[$attribute])?
        impl $bb8::ManageConnection for Database {
            type Connection = Connection;
            type Error = Broken;

            async fn connect(&self) -> Result<Connection, Broken> {
                Ok(Connection::open().await)
            }

            async fn is_valid(&self, connection: &mut Connection) -> Result<(), Broken> {
                connection.ping().await
            }

            fn has_broken(&self, connection: &mut Connection) -> bool {
                connection.is_broken
            }
        }

        impl Pool for $name {
            fn of_one() -> Self {
                Self::builder().max_size(1).build_unchecked(Database)
            }

            async fn work(&self, outcome: Outcome) -> bool {
                let Ok(mut connection) = self.get().await else { return false };
                connection.query(outcome).await;
                true
            }
        }
    };
}

bb8!(RacyBb8, bb8_racy, #[async_trait]);
bb8!(FixedBb8, bb8_fixed);

macro_rules! mobc {
    ($name:ident, $mobc:ident) => {
        pub type $name = $mobc::Pool<Database>;

        #[async_trait]
        impl $mobc::Manager for Database {
            type Connection = Connection;
            type Error = Broken;

            async fn connect(&self) -> Result<Connection, Broken> {
                Ok(Connection::open().await)
            }

            async fn check(&self, connection: Connection) -> Result<Connection, Broken> {
                connection.ping().await.map(|()| connection)
            }

            fn validate(&self, connection: &mut Connection) -> bool {
                !connection.is_broken
            }
        }

        impl Pool for $name {
            fn of_one() -> Self {
                // Its timeout would run on the wall clock.
                Self::builder().max_open(1).get_timeout(None).build(Database)
            }

            async fn work(&self, outcome: Outcome) -> bool {
                let Ok(mut connection) = self.get().await else { return false };
                connection.query(outcome).await;
                true
            }
        }
    };
}

mobc!(RacyMobc, mobc_racy);
mobc!(FixedMobc, mobc_fixed);

pub type RacyDeadpool = deadpool_racy::Pool<Connection, Infallible>;

#[async_trait]
impl deadpool_racy::Manager<Connection, Infallible> for Database {
    async fn create(&self) -> Result<Connection, Infallible> {
        Ok(Connection::open().await)
    }

    /// This release leaves it to the manager to replace a broken connection.
    async fn recycle(&self, connection: Connection) -> Result<Connection, Infallible> {
        match connection.ping().await {
            Ok(()) => Ok(connection),
            Err(Broken) => self.create().await,
        }
    }
}

impl Pool for RacyDeadpool {
    fn of_one() -> Self {
        Self::new(Database, 1)
    }

    async fn work(&self, outcome: Outcome) -> bool {
        let Ok(mut connection) = self.get().await;
        connection.query(outcome).await;
        true
    }
}

pub type FixedDeadpool = deadpool_fixed::managed::Pool<Database>;

impl deadpool_fixed::managed::Manager for Database {
    type Type = Connection;
    type Error = Broken;

    async fn create(&self) -> Result<Connection, Broken> {
        Ok(Connection::open().await)
    }

    async fn recycle(
        &self,
        connection: &mut Connection,
        _: &deadpool_fixed::managed::Metrics,
    ) -> deadpool_fixed::managed::RecycleResult<Broken> {
        Ok(connection.ping().await?)
    }
}

impl Pool for FixedDeadpool {
    fn of_one() -> Self {
        Self::builder(Database).max_size(1).build().unwrap()
    }

    async fn work(&self, outcome: Outcome) -> bool {
        let Ok(mut connection) = self.get().await else { return false };
        connection.query(outcome).await;
        true
    }
}
