//! A connection that the owner keeps for this process.

use std::sync::Arc;

use parking_lot::Mutex;
use tlevel_journal::ConnectionId;

use super::Link;
use crate::data::error::Result;
use crate::data::modes::Modes;
use crate::data::settings::Durability;
use crate::remote::wire::Byte;
use crate::remote::{Call, Op, Put, Take};

pub(crate) struct RemoteConnection {
    /// 0 if it could not be opened.
    pub id: ConnectionId,
    pub label: String,
    link: Result<Arc<Link>>,
    /// The last known modes, for use once the owner is gone.
    modes: Mutex<Modes>,
}

impl RemoteConnection {
    pub fn open(link: Result<Arc<Link>>, durability: Option<Durability>) -> Self {
        let opened = link.and_then(|link| Ok((link.begin(Op::Connect, &durability)?, link)));
        let ((id, modes), link) = match opened {
            Ok((described, link)) => (described, Ok(link)),
            Err(error) => {
                ((ConnectionId::new(0), Modes::new(durability.unwrap_or_default())), Err(error))
            }
        };
        Self { id, label: String::new(), link, modes: Mutex::new(modes) }
    }

    #[cold]
    #[inline(never)]
    pub fn call<T: Take>(&self, call: impl Into<Call>, arguments: &dyn Put) -> Result<T> {
        self.link.as_ref().map_err(Clone::clone)?.call(call.into(), arguments)
    }

    /// Sends a request for a method that returns no error. The next fallible call reports any
    /// failure.
    pub fn tell(&self, op: Op, arguments: &dyn Put) {
        drop(self.call::<()>(op, arguments));
    }

    /// Asked each time, since an operator can end the transaction.
    pub fn level(&self) -> u8 {
        self.call(Op::Level, &()).map_or(0, |Byte(level)| level)
    }

    pub fn modes(&self) -> Modes {
        let mut modes = self.modes.lock();
        *modes = self.call(Op::Modes, &()).unwrap_or(*modes);
        *modes
    }

    pub fn change_modes(&self, change: impl FnOnce(&mut Modes)) {
        let mut modes = self.modes();
        change(&mut modes);
        *self.modes.lock() = modes;
        let Modes { durability, read_only, lock_timeout, .. } = modes;
        let (journaling, transactions) = (modes.journaling_suspended, modes.transactions_suspended);
        self.tell(Op::SetModes, &(durability, read_only, lock_timeout, journaling, transactions));
    }
}
