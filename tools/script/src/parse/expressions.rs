//! Operators, their operands, and references to variables.

use tlevel::Subscript;

use super::{Parser, Spacing};
use crate::ast::{Arithmetic, Expr, Operator, Reference, Root, Step, Term, Unary};
use crate::error::{Result, out_of_scope};
use crate::names;
use crate::value::Value;

/// Each comes before any that it starts with.
const OPERATORS: [(&str, Operator); 21] = [
    ("**", Operator::Arithmetic(Arithmetic::Power)),
    ("*", Operator::Arithmetic(Arithmetic::Multiply)),
    ("+", Operator::Arithmetic(Arithmetic::Add)),
    ("-", Operator::Arithmetic(Arithmetic::Subtract)),
    ("/", Operator::Arithmetic(Arithmetic::Divide)),
    ("\\", Operator::Arithmetic(Arithmetic::Quotient)),
    ("#", Operator::Arithmetic(Arithmetic::Modulo)),
    ("_", Operator::Join),
    ("=", Operator::Equal),
    ("<=", Operator::AtMost),
    (">=", Operator::AtLeast),
    ("<", Operator::Less),
    (">", Operator::Greater),
    ("[", Operator::Contains),
    ("]]", Operator::SortsAfter),
    ("]", Operator::Follows),
    ("?", Operator::Matches),
    ("&&", Operator::AndThen),
    ("||", Operator::OrElse),
    ("&", Operator::And),
    ("!", Operator::Or),
];

impl Parser<'_> {
    /// An expression that may have blanks before it.
    pub fn operand(&mut self) -> Result<Expr> {
        self.skip_spacing();
        self.expression()
    }

    pub fn expression(&mut self) -> Result<Expr> {
        let first = self.atom()?;
        let mut steps = Vec::new();
        while let Some((at, operator, is_negated)) = self.operator() {
            if self.spacing != Spacing::Tight {
                // Only these lead on to the next line, lest `WRITE x!` take in the command there.
                let may_wrap =
                    matches!(operator, Operator::Join | Operator::AndThen | Operator::OrElse);
                if may_wrap { self.skip_lines() } else { self.skip_spacing() }
            }
            let operand =
                if operator == Operator::Matches { self.pattern_operand() } else { self.atom() }?;
            steps.push(Step { at, operator, is_negated, operand });
        }
        if steps.is_empty() {
            return Ok(first);
        }
        Ok(Expr { at: first.at, term: Term::Chain(Box::new(first), steps) })
    }

    fn pattern_operand(&mut self) -> Result<Expr> {
        let at = self.at;
        let term = match self.eat("@") {
            true => Term::IndirectPattern(Box::new(self.atom()?)),
            false => Term::Pattern(self.pattern()?),
        };
        Ok(Expr { at, term })
    }

    pub fn operator(&mut self) -> Option<(usize, Operator, bool)> {
        let start = self.at;
        self.skip_spacing();
        if self.spacing == Spacing::Spaces {
            self.attempt(|parser| {
                parser.skip_lines();
                ["_", "&&", "||"].iter().any(|operator| parser.sees(operator))
            });
        }
        let at = self.at;
        if !self.sees("/*") && !self.sees("//") && !self.sees_sql() {
            let is_negated = self.eat("'");
            match OPERATORS.into_iter().find(|(spelling, _)| self.eat(spelling)) {
                Some((_, Operator::Arithmetic(_) | Operator::Join)) if is_negated => {}
                Some((_, operator)) => return Some((at, operator, is_negated)),
                None => {}
            }
        }
        self.at = start;
        None
    }

    /// An operand, with any unary operators.
    pub fn atom(&mut self) -> Result<Expr> {
        let at = self.at;
        self.count_term()?;
        Ok(Expr { at, term: self.nested(Self::term)? })
    }

    fn term(&mut self) -> Result<Term> {
        let unaries = [("+", Unary::Plus), ("-", Unary::Minus), ("'", Unary::Not)];
        if let Some((_, unary)) = unaries.into_iter().find(|(spelling, _)| self.eat(spelling)) {
            self.skip_spacing();
            return Ok(Term::Unary(unary, Box::new(self.atom()?)));
        }
        if self.eat("(") {
            // A chain of one, so that `(x)` is a value and not a variable.
            return Ok(Term::Chain(Box::new(self.enclosed(Self::expression)?), Vec::new()));
        }
        match self.peek() {
            _ if self.sees_number() => self.number().map(Term::Literal),
            Some('"') => self.string().map(Term::Literal),
            Some('$') => self.dollar(),
            _ if self.eat("..") => self.call(false),
            _ if self.sees("##") => self.class_method(),
            Some('{' | '[') => {
                Err(self.expected("an expression; JSON objects and arrays are not supported"))
            }
            _ if self.sees("%INTRANS") && self.keyword("%INTRANS") => Ok(Term::Special("%INTRANS")),
            Some('^' | '@' | '%' | 'a'..='z' | 'A'..='Z') => self.variable(),
            _ => Err(self.expected("an expression")),
        }
    }

    fn variable(&mut self) -> Result<Term> {
        let reference = self.reference()?;
        if !self.eat(".") {
            return Ok(Term::Variable(reference));
        }
        let start = self.at;
        self.skip_object()?;
        Ok(Term::Member(reference, self.text[start..self.at].to_owned()))
    }

    /// Passes over `name(arguments).name` and the like.
    pub fn skip_object(&mut self) -> Result<()> {
        self.skip_balanced(|next| next.is_ascii_alphanumeric() || "%.$".contains(next))
    }

    pub fn reference(&mut self) -> Result<Reference> {
        let at = self.at;
        let root = if self.eat("@") {
            let name = Box::new(self.atom()?);
            if !self.attempt(|parser| parser.eat("@") && parser.sees("(")) {
                return Ok(Reference { at, root: Root::Indirect(name), subscripts: Vec::new() });
            }
            Root::Indirect(name)
        } else if self.eat("^") {
            self.global()?
        } else {
            Root::Local(self.name("a variable")?)
        };
        let subscripts = match self.eat("(") {
            true => self.enclosed(|parser| parser.list(Self::subscript))?,
            false => Vec::new(),
        };
        Ok(Reference { at, root, subscripts })
    }

    /// A lone canonical number stays text, since a key holds more digits than arithmetic does.
    fn subscript(&mut self) -> Result<Expr> {
        let at = self.at;
        let number = self.take_while(|next| matches!(next, '0'..='9' | '.' | '-'));
        let is_alone = self.ahead(|it| it.eat_spaced(",") || it.eat_spaced(")"));
        if is_alone && Subscript::new(number).is_number() {
            return Ok(Expr { at, term: Term::Literal(Value::text(number)) });
        }
        self.at = at;
        self.expression()
    }

    fn global(&mut self) -> Result<Root> {
        let at = self.at;
        let (private, namespace) =
            match self.eat("||") || self.eat("|\"^\"|") || self.eat("[\"^\"]") {
                true => ("||", None),
                false => ("", self.namespace()?),
            };
        if private.is_empty() && namespace.is_none() && self.eat("$") {
            let table = names::find(names::TABLES, &self.ahead(|it| format!("^${}", it.word())));
            self.word();
            return table
                .map(Root::System)
                .ok_or_else(|| out_of_scope("other system tables").at(at));
        }
        match (self.dotted_name(), self.peek()) {
            ("", Some('(')) if self.at == at => Ok(Root::Naked),
            ("", _) => Err(self.expected("a global's name")),
            (name, _) => Ok(Root::Global(format!("{private}{name}"), namespace.map(Box::new))),
        }
    }

    /// `|"NAME"|` or `["NAME"]`. Only an atom, since both closers are operators too.
    fn namespace(&mut self) -> Result<Option<Expr>> {
        let Some((_, closer)) = [("|", "|"), ("[", "]")].into_iter().find(|(it, _)| self.eat(it))
        else {
            return Ok(None);
        };
        let namespace = self.atom()?;
        self.expect(closer).map(|()| Some(namespace))
    }
}
