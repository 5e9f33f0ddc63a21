//! The functions that need only their arguments' values.

use std::borrow::Cow;

use tlevel::{Decimal, Key};

use super::{dates, lists, numbers, parts, strings};
use crate::error::{Kind, Result};
use crate::value::{Unit, Value, characters};

/// `None` for one that was left out.
pub struct Arguments(pub Vec<Option<Value>>);

impl Arguments {
    fn get(&self, index: usize) -> Option<&Value> {
        self.0.get(index)?.as_ref()
    }

    fn text_or(&self, index: usize, default: &'static [u8]) -> Cow<'_, [u8]> {
        self.get(index).map_or(default.into(), Value::bytes)
    }

    fn integer(&self, index: usize) -> Result<Option<i64>> {
        self.get(index).map(Value::to_integer).transpose()
    }

    /// An empty one counts as left out.
    fn number(&self, index: usize) -> Result<Option<Decimal>> {
        self.get(index).filter(|it| it.len() > 0).map(Value::to_number).transpose()
    }
}

pub fn call(name: &str, given: Arguments) -> Result<Value> {
    let first = &given.get(0).cloned().unwrap_or_else(Value::empty);
    let text = |index| given.text_or(index, b"");
    let integer =
        |index, default| Ok::<_, crate::ScriptError>(given.integer(index)?.unwrap_or(default));
    let bounds = || Ok::<_, crate::ScriptError>([given.number(2)?, given.number(3)?]);
    Ok(match name {
        "$LENGTH" if given.0.len() == 2 => Value::integer(parts::count_pieces(first, &text(1))),
        "$LENGTH" => Value::integer(first.count(&Unit::Character)),
        "$ZLENGTH" => Value::integer(first.len()),
        "$CHAR" | "$ZCHAR" => strings::from_codes(given.0.iter().flatten(), name == "$ZCHAR")?,
        "$ASCII" => Value::integer(parts::code(first, integer(1, 1)?)),
        "$FIND" => Value::integer(parts::find(first, &text(1), integer(2, 1)?)),
        "$TRANSLATE" => strings::translate(&text(0), &text(1), &text(2))?,
        "$REVERSE" => Value::text(
            Vec::from_iter(characters(&text(0))).into_iter().rev().collect::<Vec<_>>().concat(),
        ),
        "$REPLACE" => {
            let rest = parts::extract(first, parts::Span { first: integer(3, 1)?, last: i64::MAX });
            let count = usize::try_from(integer(4, -1)?).unwrap_or(usize::MAX);
            strings::replace(&rest.bytes(), &text(1), &text(2), count, integer(5, 0)? != 0)?
        }
        "$ZSTRIP" => strings::strip(&text(0), &text(1), &text(2), &text(3))?,
        "$ZCONVERT" => strings::convert(&text(0), &[text(1), text(2)].concat())?,
        "$QLENGTH" => Value::integer(split_name(first)?.1.depth()),
        "$QSUBSCRIPT" => subscript(first, integer(1, 0)?)?,

        "$JUSTIFY" => numbers::justify(first, integer(1, 0)?, given.integer(2)?)?,
        "$FNUMBER" => numbers::format(first.to_number()?, &text(1), given.integer(2)?)?,
        "$NORMALIZE" => Value::Number(numbers::normalize(first.to_number()?, integer(1, 0)?)?),
        "$NUMBER" => {
            numbers::parse(&text(0), &text(1), bounds()?)?.map_or_else(Value::empty, Value::Number)
        }
        "$ISVALIDNUM" => {
            let places = given.number(1)?.and(given.integer(1)?);
            Value::truth(numbers::checked(&text(0), places, bounds()?)?.is_some())
        }
        "$ZABS" => Value::Number(first.to_number()?.abs()),

        "$LISTLENGTH" => Value::integer(lists::length(first)?),
        "$LISTVALID" => Value::truth(lists::length(first).is_ok()),
        "$LISTFIND" => Value::integer(lists::find(first, &text(1), integer(2, 0)?)?),
        "$LISTSAME" => Value::truth(lists::are_same(first, given.get(1).unwrap_or(first))?),
        "$LISTTOSTRING" => lists::to_pieces(first, &given.text_or(1, b","), integer(2, 0)? != 0)?,
        "$LISTFROMSTRING" => lists::from_pieces(&text(0), &given.text_or(1, b","))?,
        "$LISTUPDATE" => {
            let position = match integer(1, 0)? {
                -1 => lists::length(first)? as i64,
                position => position,
            };
            lists::updated(first.clone(), position, &given.0[2..])?
        }

        "$NOW" => dates::now(true, 6)?,
        "$ZDATE" if text(1).len() > 2 || text(1).iter().any(u8::is_ascii_alphabetic) => {
            Value::joined(&[
                dates::show_as_picture(first, &String::from_utf8_lossy(&text(1)))?.as_bytes()
            ])?
        }
        "$ZDATE" if !text(2).is_empty() || !matches!(integer(3, 0)?, 0 | 4) => {
            return Err(Kind::Unimplemented
                .because("$ZDATE takes no list of months, and only the year options 0 and 4"));
        }
        "$ZDATE" => Value::text(dates::show_date(first, integer(1, 1)?, integer(3, 0)? == 4)?),
        "$ZTIME" => Value::text(dates::show_time(first, integer(1, 1)?, integer(2, 0)?)?),
        "$ZDATETIME" => {
            let time = dates::show_time(&dates::seconds_in(first), integer(2, 1)?, integer(3, 0)?)?;
            Value::text(format!("{} {time}", dates::show_date(first, integer(1, 1)?, false)?))
        }
        "$ZDATEH" => Value::integer(dates::read_date(&first.to_text(), integer(1, 1)?)?),
        "$ZTIMEH" => Value::Number(dates::read_time(&first.to_text())?),
        "$ZDATETIMEH" => Value::text(dates::read_moment(&first.to_text(), integer(1, 1)?)?),

        _ => match integer(0, 0)? {
            limit @ 1.. => Value::integer(fastrand::i64(0..limit)),
            _ => {
                return Err(Kind::Function
                    .because("$RANDOM needs a limit of 1 or more")
                    .numbered(3));
            }
        },
    })
}

/// A reference's variable, and a key with its subscripts.
fn split_name(name: &Value) -> Result<(String, Key)> {
    let name = name.to_text();
    let (variable, subscripts) = name.split_at(name.find('(').unwrap_or(name.len()));
    let key = format!("v{subscripts}").parse().ok().filter(|_| !variable.is_empty());
    let key = key.ok_or_else(|| Kind::Function.because("this is not a name as $NAME gives it"))?;
    Ok((variable.to_owned(), key))
}

fn subscript(name: &Value, position: i64) -> Result<Value> {
    let (variable, key) = split_name(name)?;
    let named = ["^|\"", "^[\""].iter().find_map(|opening| variable.strip_prefix(opening));
    let (namespace, variable) = match named.and_then(|rest| rest.split_once('"')) {
        Some((namespace, rest)) => (namespace, format!("^{}", rest.trim_start_matches(['|', ']']))),
        None => ("", variable.clone()),
    };
    match position {
        ..-1 => Err(Kind::Function.because("the position must be -1 or more")),
        -1 => Ok(Value::text(namespace)),
        0 => Ok(Value::text(variable)),
        _ => Ok(key
            .subscripts()
            .nth(position as usize - 1)
            .map_or_else(Value::empty, |it| Value::text(it.as_bytes()))),
    }
}
