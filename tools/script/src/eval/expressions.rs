//! Expressions, strictly from left to right.

use tlevel::Subscript;

use super::Machine;
use crate::ast::{Expr, Operator, Reference, Root, Step, Term, Unary};
use crate::error::{Kind, Result, out_of_scope};
use crate::value::Value;
use crate::{number, parse, pattern};

impl Machine<'_> {
    pub(super) fn value(&mut self, expression: &Expr) -> Result<Value> {
        let value = self.briefly(|it| it.deeper(|machine| machine.term(&expression.term)));
        if let Ok(Value::Long(long)) = &value {
            self.hold(long.bytes().len()).map_err(|error| error.at(expression.at))?;
        }
        value.map_err(|error| error.at(expression.at))
    }

    pub(super) fn values(&mut self, expressions: &[Expr]) -> Result<Vec<Value>> {
        let mut values = Vec::with_capacity(expressions.len());
        for expression in expressions {
            values.push(self.value(expression)?);
        }
        Ok(values)
    }

    pub(super) fn value_or(&mut self, expression: Option<&Expr>, default: Value) -> Result<Value> {
        expression.map_or(Ok(default), |expression| self.value(expression))
    }

    /// Whether each condition is true. None is evaluated after one that is false.
    pub(super) fn holds<'e>(
        &mut self,
        conditions: impl IntoIterator<Item = &'e Expr>,
    ) -> Result<bool> {
        for condition in conditions {
            if !self.briefly(|machine| machine.value(condition))?.is_true()? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn term(&mut self, term: &Term) -> Result<Value> {
        match term {
            Term::Literal(value) => Ok(value.clone()),
            Term::Variable(reference) => self.variable(reference),
            Term::Special(name) => self.special(name),
            Term::Unary(operator, operand) => self.unary(*operator, operand),
            Term::Chain(first, steps) => self.chain(first, steps),
            Term::Function(name, arguments) => self.function(name, arguments),
            Term::NodeFunction(name, node, rest) => self.node_function(name, node, rest),
            Term::Select(choices) => self.select(choices).and_then(|it| self.value(it)),
            Term::Call(entry, actuals) => self.extrinsic(entry, actuals.as_deref()),
            Term::Case(subject, choices) => {
                self.case(subject, choices).and_then(|it| self.value(it))
            }
            Term::Line(entry) => self.line_text(entry),
            Term::IndirectConditions(text) => self
                .indirectly(text, parse::conditions, |machine, all| machine.holds(all))
                .map(Value::truth),
            Term::Member(object, member) => self.member(object, member),
            Term::Fail(error) => Err(error.clone()),
            Term::FromEnd(_)
            | Term::Omitted
            | Term::ByReference(_)
            | Term::Pattern(_)
            | Term::IndirectPattern(_) => {
                Err(Kind::Syntax.because("this argument must be a value"))
            }
        }
    }

    fn variable(&mut self, reference: &Reference) -> Result<Value> {
        if let (Root::Indirect(name), []) = (&reference.root, &reference.subscripts[..]) {
            return self.indirectly(name, parse::expression, Self::value);
        }
        let place = self.place(reference)?;
        self.defined(&place)
    }

    fn unary(&mut self, operator: Unary, operand: &Expr) -> Result<Value> {
        let number = self.value(operand)?.to_number()?;
        Ok(match operator {
            Unary::Plus => Value::Number(number),
            Unary::Minus => Value::Number(-number),
            Unary::Not => Value::truth(number.is_zero()),
        })
    }

    fn chain(&mut self, first: &Expr, steps: &[Step]) -> Result<Value> {
        let mut left = self.value(first)?;
        for step in steps {
            left = match step.operator {
                Operator::AndThen if !left.is_true()? => Value::truth(step.is_negated),
                Operator::OrElse if left.is_true()? => Value::truth(!step.is_negated),
                Operator::Matches => {
                    Value::truth(self.matches(&left, &step.operand)? != step.is_negated)
                }
                _ => apply(step, left, self.value(&step.operand)?)
                    .map_err(|error| error.at(step.at))?,
            };
        }
        Ok(left)
    }

    fn matches(&mut self, text: &Value, operand: &Expr) -> Result<bool> {
        match &operand.term {
            Term::IndirectPattern(spelling) => {
                self.indirectly(spelling, parse::pattern, |_, pattern| {
                    pattern::matches(pattern, &text.bytes())
                })
            }
            Term::Pattern(pattern) => pattern::matches(pattern, &text.bytes()),
            _ => Ok(false),
        }
    }

    /// The expression that a `$SELECT` or a `$CASE` comes down to. Any other is its own.
    pub(super) fn chosen<'e>(&mut self, mut expression: &'e Expr) -> Result<&'e Expr> {
        loop {
            let at = expression.at;
            expression = match &expression.term {
                Term::Select(choices) => self.select(choices),
                Term::Case(subject, choices) => self.case(subject, choices),
                _ => return Ok(expression),
            }
            .map_err(|error| error.at(at))?;
        }
    }

    fn case<'e>(
        &mut self,
        subject: &Expr,
        choices: &'e [(Option<Expr>, Expr)],
    ) -> Result<&'e Expr> {
        let subject = self.value(subject)?;
        for (case, choice) in choices {
            if self.value_or(case.as_ref(), subject.clone())?.bytes() == subject.bytes() {
                return Ok(choice);
            }
        }
        Err(Kind::IllegalValue.because("no value of $CASE is equal; end it with :default"))
    }

    fn select<'e>(&mut self, choices: &'e [(Expr, Expr)]) -> Result<&'e Expr> {
        for (condition, choice) in choices {
            if self.holds([condition])? {
                return Ok(choice);
            }
        }
        Err(Kind::Select.because("no condition of $SELECT is true; end it with 1:default"))
    }

    fn member(&mut self, object: &Reference, member: &str) -> Result<Value> {
        let place = self.place(object)?;
        let Some(Value::Exception(error)) = self.get(&place)? else {
            return Err(out_of_scope("objects"));
        };
        Ok(Value::text(match member {
            "Name" => error.name().to_owned(),
            "Location" => error.location(),
            "Data" => error.subject().to_owned(),
            "Code" => error.code().to_string(),
            "AsSystemError()" => error.summary(),
            "DisplayString()" => format!("{} {}", error.name(), error.explanation()),
            _ => match member.strip_prefix("%IsA(\"").and_then(|rest| rest.strip_suffix("\")")) {
                Some("%Exception.SystemException" | "%Exception.AbstractException") => {
                    "1".to_owned()
                }
                Some(_) => "0".to_owned(),
                None => return Err(out_of_scope(&format!("objects, and an error's {member},"))),
            },
        }))
    }
}

fn apply(step: &Step, left: Value, right: Value) -> Result<Value> {
    let is_true = match step.operator {
        Operator::Arithmetic(operator) => {
            return number::apply(operator, left.to_number()?, right.to_number()?)
                .map(Value::Number);
        }
        Operator::Join => return left.join(right),
        Operator::Matches => false,
        Operator::Equal => left.bytes() == right.bytes(),
        Operator::Less => left.to_number()? < right.to_number()?,
        Operator::Greater => left.to_number()? > right.to_number()?,
        Operator::AtMost => left.to_number()? <= right.to_number()?,
        Operator::AtLeast => left.to_number()? >= right.to_number()?,
        Operator::Contains => memchr::memmem::find(&left.bytes(), &right.bytes()).is_some(),
        Operator::Follows => left.bytes() > right.bytes(),
        Operator::SortsAfter => Subscript::new(&*left.bytes()) > Subscript::new(&*right.bytes()),
        Operator::And | Operator::AndThen => left.is_true()? && right.is_true()?,
        Operator::Or | Operator::OrElse => left.is_true()? || right.is_true()?,
    };
    Ok(Value::truth(is_true != step.is_negated))
}
