//! The special variables.

use tlevel::Decimal;

use super::stack::Call;
use super::{Machine, dates};
use crate::ast::Expr;
use crate::error::{Kind, Result};
use crate::value::Value;

impl Machine<'_> {
    pub(super) fn special(&mut self, name: &str) -> Result<Value> {
        Ok(match name {
            "$TLEVEL" => Value::integer(self.connection.tlevel()),
            "%INTRANS" => Value::integer(self.connection.intrans()),
            "$TRESTART" => Value::integer(0),
            "$TEST" => Value::truth(self.test),
            "$JOB" => Value::integer(self.job()?),
            "$ZERROR" => self.last_error.clone(),
            "$ZTRAP" => Value::text(&*self.frame.trap.text),
            "$ETRAP" => Value::text(&*self.stack.handler.code),
            "$ECODE" => Value::text(&self.stack.codes),
            "$STACK" => Value::integer(self.stack.level()),
            "$ZLEVEL" => Value::integer(self.stack.level() + 1),
            "$ESTACK" => Value::integer(self.stack.above_base()),
            "$QUIT" => Value::truth(self.stack.current.call == Call::Function),
            "$ZREFERENCE" => {
                Value::text(self.last_global.as_ref().map(ToString::to_string).unwrap_or_default())
            }
            "$NAMESPACE" => Value::text(crate::namespace(self.database.path())),
            "$ZNAME" => Value::text(&self.frame.home.routine),
            "$ZVERSION" => Value::text(concat!("tlevel ", env!("CARGO_PKG_VERSION"))),
            "$X" => Value::integer(self.device.column),
            "$ZHOROLOG" => {
                Value::Number(Decimal::new(self.started.elapsed().as_micros() as i64, 6))
            }
            "$ZTIMESTAMP" => dates::now(false, 3)?,
            _ => dates::now(true, 0)?,
        })
    }

    pub(super) fn set_special(&mut self, name: &str, value: &Value) -> Result<()> {
        match name {
            "$TEST" => self.test = value.is_true()?,
            "$X" => self.device.column = value.to_integer()?.clamp(0, i32::MAX.into()) as usize,
            "$ZERROR" => self.last_error = value.clone(),
            "$ZTRAP" => self.set_trap(value)?,
            "$ETRAP" => self.set_handler(value)?,
            "$ECODE" => self.set_codes(value)?,
            "$NAMESPACE" => self.check_namespace(value)?,
            "$ZREFERENCE" if value.len() == 0 => self.last_global = None,
            "$ZREFERENCE" => self.place_named(value).map(|place| self.remember(&place))?,
            _ => return Err(Kind::Syntax.because(format!("{name} cannot be set"))),
        }
        Ok(())
    }

    pub(super) fn enter_namespace(&mut self, name: &Expr) -> Result<()> {
        self.value(name).and_then(|name| self.check_namespace(&name))
    }

    /// An empty name stands for the current one.
    fn check_namespace(&self, name: &Value) -> Result<()> {
        let own = crate::namespace(self.database.path());
        match name.to_text().to_uppercase() {
            name if name.is_empty() || name == own => Ok(()),
            _ => Err(Kind::Namespace
                .because(format!("a database is one namespace, and this one is {own}"))),
        }
    }
}
