//! The connections behind [`Database::transact`]. A pool holds what is under a `Connection`, since
//! that holds its `Database`, which would then never close.

use super::calls::calls;
use super::{Backend, Connection, Local};
use crate::api::database::{Database, Side};
use crate::data::error::{Error, Result};
use crate::data::settings::Durability;
use crate::remote::RemoteConnection;

const MOST_IDLE: usize = 64;

impl Connection {
    /// An idle connection, or else a new one.
    pub(crate) fn from_pool(database: &Database) -> Self {
        loop {
            let idle = match database.side() {
                Ok(Side::Owner(owner)) => {
                    let shared = owner.idle.lock().pop();
                    shared.map(|shared| {
                        Backend::Local(Local { shared, engine: owner.engine.clone() })
                    })
                }
                Ok(Side::Client(client)) => client.take_idle().map(Backend::Remote),
                Err(_) => None,
            };
            let Some(backend) = idle else { return database.connect() };
            // An operator may have ended it, or changed the durability, since it was put there.
            let mut connection = Self::new(database, backend);
            if connection.is_fit_for_pool() {
                return connection;
            }
        }
    }

    /// Drops it instead if its user has left anything behind.
    pub(crate) fn return_to_pool(mut self) {
        if !self.is_fit_for_pool() {
            return;
        }
        match (self.database.side(), &mut self.backend) {
            (Ok(Side::Owner(owner)), Backend::Local(local)) => {
                let mut idle = owner.idle.lock();
                if idle.len() < MOST_IDLE {
                    idle.push(local.shared.clone());
                    self.is_in_pool = true;
                }
            }
            (Ok(Side::Client(client)), Backend::Remote(remote)) => {
                let spent = Box::new(RemoteConnection::open(Err(Error::Closed), None));
                client.put_idle(std::mem::replace(remote, spent));
            }
            _ => {}
        }
    }

    /// An owner of release 1 cannot say, so its connections are not used again.
    fn is_fit_for_pool(&mut self) -> bool {
        let durability = self.database.durability_override();
        self.unknown_outcome.get().is_none() && matches!(self.is_as_new(durability), Ok(true))
    }
}

calls!(
    #[request(65)]
    fn is_as_new(&mut self, durability: Option<Durability>) -> Result<bool> {
        |conn, engine| {
            Ok(conn.is_as_new(durability.unwrap_or_else(|| engine.settings.read().durability)))
        }
    }
);
