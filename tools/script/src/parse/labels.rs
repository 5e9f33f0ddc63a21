//! Labels, and telling them from commands that have lost their indentation.

use std::collections::HashSet;
use std::sync::Arc;

use super::Parser;
use super::lexer::{is_blank, leading_name, starts_with_word};
use crate::ast::{Command, Formal, Label, Procedure, Routine, Statement};
use crate::error::{Kind, Result, out_of_scope};
use crate::names::is_left_out;
use crate::names::{self, COMMANDS};

/// The labels that `text` gives to `$ZTRAP`, and those that the code of its handlers goes to.
pub fn traps(text: &str) -> HashSet<&str> {
    let mut words = HashSet::new();
    for setting in
        text.split('$').filter(|rest| ["ZT", "ET"].iter().any(|it| starts_with_word(rest, it)))
    {
        match setting.lines().next().and_then(|line| line.split('"').nth(1)) {
            Some(label) if starts_with_word(setting, "ZT") && !label.contains(' ') => {
                words.insert(leading_name(label.trim_start_matches('*')));
            }
            code => add_targets(code.unwrap_or(""), &mut words),
        }
    }
    words
}

/// The traps, and the words that follow `$$`, `DO` or `GOTO` anywhere in `text`.
pub fn seemingly_called(text: &str) -> HashSet<&str> {
    let mut words = traps(text);
    words.extend(text.split("$$").skip(1).map(leading_name));
    text.lines().for_each(|line| add_targets(line, &mut words));
    words.remove("");
    words
}

fn add_targets<'t>(line: &'t str, words: &mut HashSet<&'t str>) {
    let parts: Vec<_> = line.split(|it| is_blank(it) || it == '{').collect();
    let code = parts.windows(2).take_while(|it| !it[0].starts_with([';', '/']));
    for pair in code.filter(|pair| !pair[1].contains('"') || pair[1].contains('(')) {
        let command = pair[0].split(':').next().unwrap_or("").trim_start_matches('.');
        if matches!(names::find(COMMANDS, command), Some("DO" | "GOTO")) {
            words.extend(pair[1].split(',').map(leading_name));
        }
    }
}

/// The command that `word` is one slip away from, of those whose loss would go unnoticed.
pub fn misspelt(word: &str) -> Option<&'static str> {
    let word = word.to_uppercase();
    let is_slip = |name: &&str| strsim::osa_distance(&word, name) == 1;
    let is_plausible = word == "START" || word.ends_with(|last: char| last.is_ascii_digit());
    ["TSTART", "TCOMMIT", "TROLLBACK", "COMMIT", "ROLLBACK"]
        .into_iter()
        .find(is_slip)
        .filter(|_| !is_plausible)
}

impl Parser<'_> {
    /// Reads the label that starts this line, if one does.
    pub fn label(&mut self, routine: &mut Routine) -> Result<()> {
        let is_flush = self.at == 0 || self.text[..self.at].ends_with('\n');
        let is_flush = is_flush && self.take_while(is_blank).is_empty();
        self.skip_blanks();
        let is_method = self.attempt(|parser| {
            parser.keyword("ClassMethod") && !parser.take_while(is_blank).is_empty()
        });
        if !is_method && !self.ahead(|parser| parser.is_label(is_flush)) {
            return Ok(());
        }
        let (at, name) = (self.at, self.label_name());
        if name.is_empty() {
            return Err(self.expected("the method's name"));
        }
        if let Some(command) = misspelt(name).filter(|_| {
            !is_method && !self.is_classic && !self.sees("(") && !self.called.contains(name)
        }) {
            let problem =
                format!("{name} is neither a command nor a label in use; is it {command}?");
            return Err(Kind::Syntax.because(problem).at(at));
        }
        let formals = self.eat("(").then(|| self.enclosed(Self::formals)).transpose()?;
        let public = if is_method { self.method_keywords()? } else { self.public_names()? };
        let mut procedure = None;
        if is_method || self.sees_brace() {
            procedure = Some(Procedure { body: self.braced(Self::routine)?, public });
        } else if formals.is_some() {
            if self.ahead(|parser| parser.next_line_has_dots(0) && parser.peek().is_none()) {
                self.skip_lines();
                return Err(self.awaited("the label's code"));
            }
            // Its parameters would have no values, so code that comes to it from above quits.
            routine.statements.push(Statement {
                at,
                condition: None,
                command: Command::Return(None),
            });
        }
        self.define(routine, name, Label { formals, procedure, ..Label::plain(at) })
    }

    /// It names the next statement.
    pub fn define(&self, routine: &mut Routine, name: &str, label: Label) -> Result<()> {
        let (at, label) = (label.at, Label { start: routine.statements.len(), ..label });
        // M takes the first.
        if routine.labels.entry(name.to_owned()).or_insert(label).at == at || self.is_classic {
            return Ok(());
        }
        Err(Kind::Syntax.because(format!("there are two labels named {name}")).at(at))
    }

    fn is_label(&mut self, is_flush: bool) -> bool {
        let is_command = self.sees_command();
        let word = self.label_name();
        let is_called = self.called.contains(word);
        if word.is_empty() || !is_flush && word.starts_with(|first: char| first.is_ascii_digit()) {
            return false;
        }
        if self.is_classic {
            return is_flush;
        }
        if self.eat("(") {
            let is_condition =
                matches!(names::find(COMMANDS, word), Some("IF" | "ELSEIF" | "WHILE"))
                    && (word.len() > 1 || !is_called);
            return !is_condition
                && self.enclosed(Self::formals).is_ok()
                && (is_flush || is_called || (self.public_names().is_ok() && self.sees_brace()));
        }
        let may_be_label = if is_command { is_flush && is_called } else { is_flush || is_called };
        may_be_label && self.public_names().is_ok() && {
            let is_apart = !self.take_while(is_blank).is_empty();
            let has_command = self.sees_whole_command()
                || !crate::names::is_command(word) && self.ahead(|it| is_left_out(it.word()));
            self.is_at_end() || self.sees("{") || (is_apart && has_command)
        }
    }

    pub fn formals(&mut self) -> Result<Vec<Formal>> {
        if self.sees(")") {
            return Ok(Vec::new());
        }
        self.list(|parser| {
            parser.attempt(|parser| {
                (parser.keyword("ByRef") || parser.keyword("Output"))
                    && !parser.take_while(is_blank).is_empty()
                    && !leading_name(parser.rest()).is_empty()
            });
            parser.eat("&");
            let name = parser.name("a parameter's name")?;
            parser.skip_type()?;
            let default = parser.eat_spaced("=").then(|| parser.operand()).transpose()?;
            Ok(Formal { name, default })
        })
    }

    /// Passes over `As %String(MAXLEN=10)`.
    pub fn skip_type(&mut self) -> Result<()> {
        if self.keyword("As") {
            self.skip_blanks();
            self.skip_balanced(|it| it.is_ascii_alphanumeric() || "%.".contains(it))?;
        }
        Ok(())
    }

    /// `[a,b] Public`, of which both parts are optional.
    fn public_names(&mut self) -> Result<Vec<Arc<str>>> {
        let mut names = Vec::new();
        if self.eat_spaced("[") && !self.eat_spaced("]") {
            self.skip_blanks();
            names = self.list(|parser| parser.name("a variable's name"))?;
            self.expect("]")?;
        }
        let _ = self.keyword("Public") || self.keyword("Private");
        Ok(names)
    }

    /// `As %Status [ Final, PublicList = (a,b) ]`. Returns the public names.
    fn method_keywords(&mut self) -> Result<Vec<Arc<str>>> {
        self.skip_type()?;
        let mut names = Vec::new();
        if self.eat_spaced("[") {
            self.list(|parser| {
                if parser.keyword("PublicList") {
                    parser.expect("=")?;
                    parser.skip_blanks();
                    names = parser.one_or_several(|it| it.name("a local variable's name"))?;
                } else if !["Final", "Private", "Internal", "SqlProc"]
                    .iter()
                    .any(|it| parser.keyword(it))
                {
                    parser.skip_blanks();
                    return Err(
                        out_of_scope("objects, and this keyword of a method,").at(parser.at)
                    );
                }
                Ok(())
            })?;
            self.expect("]")?;
        }
        Ok(names)
    }
}
