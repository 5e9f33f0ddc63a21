//! M's pattern match. It follows every possible position at once, so it never backtracks.

use std::collections::HashSet;

use crate::error::{Kind, Result};
use crate::value::{characters, code_of};

pub const CLASSES: &str = "ACELNPU";
/// Only alternatives that repeat inside each other come near this many steps for each character.
const STEPS_PER_CHARACTER: usize = 64;
const LEAST_STEPS: usize = 10_000_000;

pub type Pattern = Vec<Atom>;

pub struct Atom {
    pub fewest: usize,
    pub most: usize,
    pub thing: Thing,
}

pub enum Thing {
    /// One character of any of these `CLASSES`.
    Class(String),
    Text(Vec<u32>),
    Either(Vec<Pattern>),
}

/// Ascending, with none twice.
type Positions = Vec<usize>;

struct Matcher {
    text: Vec<u32>,
    steps_left: usize,
}

pub fn matches(pattern: &Pattern, text: &[u8]) -> Result<bool> {
    let text = Vec::from_iter(characters(text).filter_map(code_of));
    let (end, steps_left) = (text.len(), LEAST_STEPS + STEPS_PER_CHARACTER * text.len());
    Ok(Matcher { text, steps_left }.sequence(pattern, vec![0])?.last() == Some(&end))
}

pub fn is_of(class: char, code: u32) -> bool {
    let Some(character) = char::from_u32(code) else { return class == 'E' };
    match class {
        'A' => character.is_alphabetic(),
        'C' => character.is_control(),
        'L' => character.is_lowercase(),
        'N' => character.is_ascii_digit(),
        'P' => !character.is_alphanumeric() && !character.is_control(),
        'U' => character.is_uppercase(),
        _ => true,
    }
}

impl Matcher {
    fn spend(&mut self, steps: usize) -> Result<()> {
        let too_hard = || Kind::ComplexPattern.because("this pattern takes too many steps");
        self.steps_left = self.steps_left.checked_sub(steps + 1).ok_or_else(too_hard)?;
        Ok(())
    }

    fn sequence(&mut self, pattern: &Pattern, starts: Positions) -> Result<Positions> {
        pattern.iter().try_fold(starts, |starts, atom| match &atom.thing {
            Thing::Class(classes) => self.runs(classes, atom, &starts),
            _ => self.repeat(atom, starts),
        })
    }

    /// No character is looked at twice.
    fn runs(&mut self, classes: &str, atom: &Atom, starts: &[usize]) -> Result<Positions> {
        let (mut ends, mut reached, mut steps) = (Positions::new(), 0, starts.len());
        for &start in starts {
            reached = reached.max(start);
            while reached - start < atom.most
                && self
                    .text
                    .get(reached)
                    .is_some_and(|code| classes.chars().any(|it| is_of(it, *code)))
            {
                (reached, steps) = (reached + 1, steps + 1);
            }
            let first =
                start.saturating_add(atom.fewest).max(ends.last().map_or(0, |last| last + 1));
            ends.extend(first..=reached);
        }
        self.spend(steps).map(|()| ends)
    }

    fn once(&mut self, thing: &Thing, starts: &[usize]) -> Result<Positions> {
        self.spend(starts.len())?;
        let mut ends = Positions::new();
        match thing {
            Thing::Text(text) => {
                self.spend(starts.len() * (text.len() / STEPS_PER_CHARACTER))?;
                let fitting = starts.iter().filter(|start| self.text[**start..].starts_with(text));
                ends.extend(fitting.map(|start| start + text.len()));
            }
            Thing::Either(patterns) => {
                for pattern in patterns {
                    ends.extend(self.sequence(pattern, starts.to_vec())?);
                }
                ends.sort();
                ends.dedup();
            }
            Thing::Class(_) => {}
        }
        Ok(ends)
    }

    fn repeat(&mut self, atom: &Atom, mut newest: Positions) -> Result<Positions> {
        for _ in 0..atom.fewest {
            let next = self.once(&atom.thing, &newest)?;
            if std::mem::replace(&mut newest, next) == newest {
                break;
            }
        }
        if atom.most == atom.fewest {
            return Ok(newest);
        }
        let mut all = HashSet::<usize>::from_iter(newest.iter().copied());
        for _ in atom.fewest..atom.most {
            newest = self.once(&atom.thing, &newest)?;
            newest.retain(|end| all.insert(*end));
            if newest.is_empty() {
                break;
            }
        }
        let mut all = Positions::from_iter(all);
        all.sort_unstable();
        Ok(all)
    }
}
