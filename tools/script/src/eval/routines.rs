//! Finding labels and lines, in this routine or in another's file.

use std::collections::HashMap;
use std::fs::File;
use std::io::ErrorKind;
use std::path::PathBuf;
use std::sync::Arc;

use tlevel_formats::files::Input;
use tlevel_formats::text;

use super::Machine;
use crate::ast::{Entry, Name, Routine};
use crate::error::{Kind, Result, ScriptError, out_of_scope};
use crate::source::Source;
use crate::value::Value;
use crate::{MAX_SCRIPT_BYTES, parse};

const EXTENSIONS: [&str; 3] = ["mac", "int", "m"];

/// An entry with its indirections worked out. A part that it lacks is empty.
#[derive(Default)]
pub struct Spot {
    pub label: Arc<str>,
    pub offset: Option<i64>,
    pub routine: Arc<str>,
}

#[derive(Default)]
pub struct Routines {
    /// Where their files are looked for, in order.
    pub directories: Vec<PathBuf>,
    loaded: HashMap<String, Arc<Routine>>,
    /// The script, or the chunk at a prompt, that last defined each label.
    labels: HashMap<String, Arc<Routine>>,
    script: Option<Arc<Routine>>,
}

impl Routines {
    pub fn add_script(&mut self, script: &Arc<Routine>) {
        let names = script.dotted.labels.keys().chain(script.labels.keys());
        self.labels.extend(names.map(|name| (name.clone(), script.clone())));
        self.script = Some(script.clone());
    }

    /// The routine that `home` is the source of.
    fn at_home(&self, home: &Source) -> Option<Arc<Routine>> {
        if home.is_library { self.loaded.get(&home.routine) } else { self.script.as_ref() }.cloned()
    }

    fn named(&mut self, name: &str) -> Result<Option<Arc<Routine>>> {
        let script = self.script.as_ref().filter(|script| script.source.routine == name);
        if let Some(known) = script.or(self.loaded.get(name)) {
            return Ok(Some(known.clone()));
        }
        let Some(source) = self.read(name)? else { return Ok(None) };
        Ok(Some(
            self.loaded.entry(name.to_owned()).insert_entry(parse::routine(&source)?).get().clone(),
        ))
    }

    /// A name has only letters, digits, `%` and inner periods, so it cannot lead out of a directory.
    fn read(&self, name: &str) -> Result<Option<Arc<Source>>> {
        let stems = [name.to_owned(), name.replace('%', "_"), name.replace('.', "/")];
        let files =
            stems.iter().flat_map(|stem| EXTENSIONS.map(|extension| format!("{stem}.{extension}")));
        for path in self
            .directories
            .iter()
            .flat_map(|directory| files.clone().map(|file| directory.join(file)))
        {
            let shown = text::path(&path);
            let file = match File::open(&path) {
                Err(error)
                    if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) =>
                {
                    continue;
                }
                file => file.map_err(|error| {
                    Kind::System.because(format!("cannot read {shown}: {error}"))
                })?,
            };
            let code =
                Input::new(&shown, file, None).and_then(|input| input.into_text(MAX_SCRIPT_BYTES));
            let code = code.map_err(|error| Kind::System.because(error.to_string()))?;
            return Ok(Some(Source::library(&shown, name, &code)));
        }
        Ok(None)
    }
}

fn no_line(spot: &Spot) -> ScriptError {
    let offset = spot.offset.map(|offset| format!("+{offset}")).unwrap_or_default();
    let name = format!(
        "{}{offset}{}{}",
        spot.label,
        if spot.routine.is_empty() { "" } else { "^" },
        spot.routine
    );
    Kind::NoLine
        .because(format!("there is no {} {name}", if offset.is_empty() { "label" } else { "line" }))
        .about(name)
}

impl Machine<'_> {
    pub(super) fn spot(&mut self, entry: &Entry) -> Result<Spot> {
        let mut spot = match &entry.label {
            Some(Name::Indirect(text)) => self.indirectly(text, parse::entry, Self::spot)?,
            Some(Name::Plain(label)) => Spot { label: label.clone(), ..Spot::default() },
            None => Spot::default(),
        };
        if let Some(offset) = &entry.offset {
            spot.offset =
                Some(self.value(offset)?.to_integer()?.saturating_add(spot.offset.unwrap_or(0)));
        }
        if let Some(routine) = &entry.routine {
            spot.routine = self.name(routine, parse::routine_name)?;
        }
        Ok(spot)
    }

    /// Where the label of `spot` is, if it has one: the running routine comes before the rest of its file.
    fn routine_of(&mut self, spot: &Spot) -> Result<Option<Arc<Routine>>> {
        let (home, label) = (&self.frame.home, &*spot.label);
        let found = match &*spot.routine {
            "" if self.frame.routine.find_label(label).is_some() => Some(self.frame.routine.clone()),
            "" if home.is_library || label.is_empty() => self.routines.at_home(home),
            "" => self.routines.labels.get(label).cloned(),
            name => Some(self.routines.named(name)?.ok_or_else(|| match name.starts_with('%') {
                true => out_of_scope(&format!("the system's routines, such as ^{name},")),
                false => {
                    let problem = format!("there is no file {name}.mac, .int or .m beside the script or in --routines");
                    Kind::NoRoutine.because(problem).about(name.to_owned())
                }
            })?),
        };
        Ok(found.filter(|routine| label.is_empty() || routine.find_label(label).is_some()))
    }

    pub(super) fn routine_with(&mut self, spot: &Spot) -> Result<Arc<Routine>> {
        self.routine_of(spot)?.ok_or_else(|| no_line(spot))
    }

    /// The routine to run, and the statement to start at.
    pub(super) fn destination(&mut self, spot: &Spot) -> Result<(Arc<Routine>, usize)> {
        let routine = self.routine_with(spot)?;
        Ok(match (routine.labels.get(&*spot.label), spot.offset) {
            (Some(label), None | Some(0)) => match &label.procedure {
                Some(procedure) => (procedure.body.clone(), 0),
                None => (routine.clone(), label.start),
            },
            _ => routine.line_from(line_at(&routine, spot).ok_or_else(|| no_line(spot))?.0),
        })
    }

    /// `$TEXT`
    pub(super) fn line_text(&mut self, entry: &Entry) -> Result<Value> {
        let spot = self.spot(entry)?;
        let routine = match self.routine_of(&spot) {
            Err(error)
                if error.kind() == Kind::NoRoutine
                    || spot.routine.starts_with('%') && error.kind() == Kind::Unimplemented =>
            {
                None
            }
            routine => routine?,
        };
        let Some(routine) = routine else { return Ok(Value::empty()) };
        if spot.label.is_empty() && spot.offset == Some(0) {
            return Ok(Value::text(&routine.source.routine));
        }
        let line = line_at(&routine, &spot).map_or("", |(_, line)| line);
        let is_tab_first =
            line.find(['\t', ' ', ';']).is_some_and(|at| line[at..].starts_with('\t'));
        Value::joined(&[line.replacen('\t', " ", is_tab_first.into()).as_bytes()])
    }
}

fn line_at<'r>(routine: &'r Routine, spot: &Spot) -> Option<(usize, &'r str)> {
    let source = &routine.source;
    let (base, offset) = match routine.find_label(&spot.label) {
        Some(at) => (source.line_number(at), spot.offset.unwrap_or(0)),
        None => (source.has_header.into(), spot.offset.unwrap_or(1)),
    };
    source.line(base.checked_add(usize::try_from(offset).ok()?)?)
}
