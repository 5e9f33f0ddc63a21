//! The pattern after a `?`.

use super::Parser;
use crate::error::Result;
use crate::pattern::{self, Atom, Pattern, Thing};
use crate::value::{characters, code_of};

impl Parser<'_> {
    pub fn pattern(&mut self) -> Result<Pattern> {
        let mut atoms = vec![self.pattern_atom()?];
        while self.peek().is_some_and(|next| next.is_ascii_digit() || next == '.') {
            atoms.push(self.pattern_atom()?);
        }
        Ok(atoms)
    }

    fn count(&mut self) -> Option<usize> {
        let digits = self.take_while(|next| next.is_ascii_digit());
        (!digits.is_empty()).then(|| digits.parse().unwrap_or(usize::MAX))
    }

    fn pattern_atom(&mut self) -> Result<Atom> {
        self.count_term()?;
        let (fewest, most) = match (self.count(), self.eat(".")) {
            (fewest, true) => (fewest.unwrap_or(0), self.count().unwrap_or(usize::MAX)),
            (Some(count), false) => (count, count),
            (None, false) => return Err(self.expected("a pattern, such as 3N1\"-\".A")),
        };
        if most < fewest {
            return Err(self.error("a pattern's second count must not be below its first"));
        }
        let thing = if self.sees("\"") {
            Thing::Text(characters(&self.string()?.bytes()).filter_map(code_of).collect())
        } else if self.eat("(") {
            Thing::Either(
                self.nested(|parser| parser.enclosed(|parser| parser.list(Self::pattern)))?,
            )
        } else {
            match self.take_while(|next| pattern::CLASSES.contains(next.to_ascii_uppercase())) {
                "" => {
                    return Err(
                        self.expected("a string, or some of the codes A, C, E, L, N, P and U")
                    );
                }
                codes => Thing::Class(codes.to_ascii_uppercase()),
            }
        };
        Ok(Atom { fewest, most, thing })
    }
}
