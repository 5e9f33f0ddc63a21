//! Transactions, locks and the switches. Each is one call of the engine.

use tlevel::{Connection, Error, Key};

use super::Machine;
use crate::ast::{Command, Lock, LockAction, Modes, Sql, Utility};
use crate::error::{Kind, Result};
use crate::value::Value;

/// The values of `SQLCODE` other than 0.
const NO_TRANSACTION: i32 = 100;
const UNKNOWN_SAVEPOINT: i32 = -375;
const FATAL: i32 = -400;

impl Machine<'_> {
    pub(super) fn transaction_command(&mut self, command: &Command) -> Result<()> {
        match command {
            Command::TStart => self.connection.tstart()?,
            Command::TCommit => self.flushed()?.tcommit()?,
            Command::TRollback => self.flushed()?.trollback()?,
            Command::TRollbackOne => self.flushed()?.trollback_one()?,
            Command::Sql { statement, is_bare } => self.sql(statement, *is_bare)?,
            Command::Lock(none) if none.is_empty() => self.flushed()?.unlock_all()?,
            Command::Lock(locks) => locks.iter().try_for_each(|lock| self.lock(lock))?,
            Command::ZSync => self.flushed()?.sync()?,
            _ => return Err(Kind::Unimplemented.because("this command cannot be run")),
        }
        Ok(())
    }

    fn sql(&mut self, statement: &Sql, is_bare: bool) -> Result<()> {
        let connection = self.flushed()?;
        let outcome = match statement {
            Sql::Start(modes) => {
                set_modes(connection, modes).and_then(|()| connection.start_transaction())
            }
            Sql::Set(modes) => set_modes(connection, modes),
            Sql::Commit => connection.commit_all(),
            Sql::Rollback => connection.trollback(),
            Sql::Savepoint(name) => connection.savepoint(name),
            Sql::RollbackTo(name) => connection.rollback_to_savepoint(name),
            Sql::InTransaction => Ok(()),
        };
        let code = match &outcome {
            Ok(()) if matches!(statement, Sql::InTransaction) && connection.intrans() == 0 => {
                NO_TRANSACTION
            }
            Ok(()) => 0,
            Err(Error::UnknownSavepoint(_)) => UNKNOWN_SAVEPOINT,
            Err(_) => FATAL,
        };
        self.locals.set(&Key::new("SQLCODE"), Value::integer(code));
        match outcome {
            Err(
                mistake @ (Error::UnknownSavepoint(_)
                | Error::TransactionLevel
                | Error::IsolationInUse),
            ) => {
                // Whoever types a bare statement is unlikely to look at SQLCODE.
                if is_bare {
                    (self.on_notice)(&format!("SQLCODE is {code}: {mistake}"));
                }
                self.locals.set(&Key::new("%msg"), Value::text(mistake.to_string()));
                Ok(())
            }
            outcome => Ok(outcome?),
        }
    }

    fn lock(&mut self, lock: &Lock) -> Result<()> {
        let mut names = Vec::new();
        for (reference, mode, _) in &lock.names {
            let place = self.name_of(reference)?;
            let mut key = place.key;
            if !place.is_global {
                // The engine's locks have the names of globals, and `a` must not conflict with `^a`.
                let local = std::mem::replace(&mut key, Key::new("%local"));
                key.push(local.name());
                local.subscripts().for_each(|subscript| key.push(subscript));
            }
            names.push((key, *mode));
        }
        let timeout = lock.timeout.as_ref().map(|seconds| self.duration(seconds)).transpose()?;
        let connection = self.flushed()?;
        let is_granted = match lock.action {
            LockAction::Add => connection.lock_all(&names, timeout)?,
            LockAction::Replace => connection.lock_only(&names, timeout)?,
            LockAction::Remove => {
                for ((key, mode), (_, _, how)) in names.iter().zip(&lock.names) {
                    connection.unlock(key, *mode, *how)?;
                }
                true
            }
        };
        self.test = if timeout.is_some() { is_granted } else { self.test };
        Ok(())
    }

    /// Returns whether the connection's updates are journaled afterwards.
    pub(super) fn utility(&mut self, utility: Utility) -> Result<Value> {
        match utility {
            Utility::DisableJournal => self.connection.suspend_journaling(),
            Utility::EnableJournal => self.flushed()?.resume_journaling()?,
            Utility::IsJournaling => {}
            Utility::JournalMenu => {
                self.device.end_line()?;
                let absent = || Kind::Unimplemented.because("^JOURNAL is not available here");
                let menu = self.journal_menu.as_mut().ok_or_else(absent)?;
                menu(&self.database).map_err(|error| match error.downcast::<Error>() {
                    Ok(error) => error.into(),
                    Err(error) => Kind::System.because(format!("{error:#}")),
                })?;
            }
        }
        Ok(Value::truth(!self.connection.is_journaling_suspended()))
    }
}

fn set_modes(connection: &mut Connection, modes: &Modes) -> tlevel::Result<()> {
    modes.isolation.map_or(Ok(()), |isolation| connection.set_isolation(isolation))?;
    connection.set_read_only(modes.read_only.unwrap_or(connection.is_read_only()));
    Ok(())
}
