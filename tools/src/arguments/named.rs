//! The names and the help of `--format` and `--charset`.

use clap::ValueEnum;
use clap::builder::PossibleValue;
use tlevel_formats::files::Format;
use tlevel_formats::text::Charset;

/// A value that is chosen by its name. The wrapper keeps clap out of the crate that defines `T`.
#[derive(Clone, Copy)]
pub struct Named<T>(pub T);

impl ValueEnum for Named<Format> {
    fn value_variants<'a>() -> &'a [Self] {
        &[Self(Format::Zwr), Self(Format::Go), Self(Format::Xml), Self(Format::Jsonl)]
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        let (name, help) = match self.0 {
            Format::Zwr => ("zwr", "One ref=value a line, as GT.M and YottaDB extract it"),
            Format::Go => {
                ("go", "A line with the reference, then a line with the value, as %GO writes it")
            }
            Format::Xml => ("xml", "Nested elements, as Caché and IRIS export globals"),
            Format::Jsonl => ("jsonl", r#"One JSON object a line, with "ref" and "value""#),
        };
        Some(PossibleValue::new(name).help(help))
    }
}

impl ValueEnum for Named<Charset> {
    fn value_variants<'a>() -> &'a [Self] {
        &[Self(Charset::Utf8), Self(Charset::M)]
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        let (name, help) = match self.0 {
            Charset::Utf8 => {
                ("utf8", "Valid UTF-8 throughout: $C(n) is a code point and $ZCH(n) a byte")
            }
            Charset::M => ("m", "Bytes, as GT.M writes them in M mode: $C(n) is a byte"),
        };
        Some(PossibleValue::new(name).help(help))
    }
}
