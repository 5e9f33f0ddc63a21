//! SQL's transaction statements, bare or embedded.

use tlevel::Isolation;

use super::Parser;
use super::lexer::is_blank;
use crate::ast::{Command, Modes, Sql};
use crate::error::{Result, out_of_scope};

pub const QUERIES: &str = "SQL queries and updates";

impl Parser<'_> {
    pub fn sees_sql(&mut self) -> bool {
        self.sees("&sql(") || self.sees("##sql(") || self.ahead(Self::starts_statement)
    }

    fn starts_statement(&mut self) -> bool {
        let word = self.word().to_uppercase();
        let is_apart = self.peek().is_some_and(is_blank) || self.is_at_end() || self.sees(")");
        is_apart
            && match &*word {
                "COMMIT" | "ROLLBACK" | "%INTRANS" | "%INTRANSACTION" | "%BEGTRANS" => true,
                "SAVEPOINT" => !self.is_at_end(),
                "START" => self.keyword("TRANSACTION"),
                "SET" => self.keyword("TRANSACTION") && !self.eat_spaced("=") && !self.sees("("),
                _ => false,
            }
    }

    pub fn sql(&mut self) -> Result<Command> {
        if !self.eat("&sql(") && !self.eat("##sql(") {
            return Ok(Command::Sql { statement: self.transaction_statement()?, is_bare: true });
        }
        self.enclosed(|parser| {
            if parser.ahead(Self::starts_statement) {
                return Ok(Command::Sql {
                    statement: parser.transaction_statement()?,
                    is_bare: false,
                });
            }
            parser.skip_query()?;
            Ok(Command::Fail(out_of_scope(QUERIES)))
        })
    }

    /// Goes to the `)` that ends embedded SQL.
    fn skip_query(&mut self) -> Result<()> {
        let (mut open, mut quote) = (0_usize, None);
        while let Some(next) = self.peek() {
            match next {
                _ if quote.is_some() => quote = quote.filter(|&quote| quote != next),
                '\'' | '"' => quote = Some(next),
                '(' => open += 1,
                ')' if open == 0 => return Ok(()),
                ')' => open -= 1,
                _ => {}
            }
            self.at += next.len_utf8();
        }
        Err(self.awaited("the ) that ends the SQL"))
    }

    fn transaction_statement(&mut self) -> Result<Sql> {
        let verb = self.word().to_uppercase();
        self.keyword(if matches!(&*verb, "COMMIT" | "ROLLBACK") { "WORK" } else { "TRANSACTION" });
        Ok(match &*verb {
            "COMMIT" => Sql::Commit,
            "ROLLBACK" if self.keyword("TO") => {
                self.keyword("SAVEPOINT");
                Sql::RollbackTo(self.savepoint()?)
            }
            "ROLLBACK" => Sql::Rollback,
            "SAVEPOINT" => Sql::Savepoint(self.savepoint()?),
            "START" | "%BEGTRANS" => Sql::Start(self.modes()?),
            "SET" => Sql::Set(self.modes()?),
            _ => Sql::InTransaction,
        })
    }

    fn savepoint(&mut self) -> Result<String> {
        self.skip_spacing();
        if self.sees("\"") {
            return Ok(self.string()?.to_text());
        }
        match self.take_while(|next| next.is_alphanumeric() || "%_".contains(next)) {
            "" => Err(self.expected("a savepoint's name")),
            name => Ok(name.to_owned()),
        }
    }

    /// Reads the first of `phrases` that is next, and gives its meaning.
    fn one_of<T: Copy>(&mut self, phrases: &[(&str, T)]) -> Option<T> {
        let found = phrases.iter().find(|(phrase, _)| {
            self.attempt(|parser| phrase.split(' ').all(|word| parser.keyword(word)))
        });
        found.map(|&(_, meaning)| meaning)
    }

    fn modes(&mut self) -> Result<Modes> {
        let mut modes = Modes::default();
        loop {
            if self.one_of(&[("ISOLATION LEVEL", ())]).is_some() {
                let isolation = self.one_of(&[
                    ("READ UNCOMMITTED", Isolation::ReadUncommitted),
                    ("READ VERIFIED", Isolation::ReadUncommitted),
                    ("READ COMMITTED", Isolation::Serializable),
                    ("REPEATABLE READ", Isolation::Serializable),
                    ("SERIALIZABLE", Isolation::Serializable),
                ]);
                let refusal = || self.expected("READ UNCOMMITTED, READ COMMITTED or SERIALIZABLE");
                modes.isolation = Some(isolation.ok_or_else(refusal)?);
            } else if let Some(read_only) =
                self.one_of(&[("READ ONLY", true), ("READ WRITE", false)])
            {
                modes.read_only = Some(read_only);
            } else if self.keyword("%COMMITMODE") {
                // It governs SQL's updates alone, of which there are none.
                let mode = self.one_of(&[("IMPLICIT", ()), ("EXPLICIT", ()), ("NONE", ())]);
                mode.ok_or_else(|| self.expected("IMPLICIT, EXPLICIT or NONE"))?;
            } else {
                return Ok(modes);
            }
            self.eat_spaced(",");
        }
    }
}
