//! The operations that locals, globals and the system's tables share.

use tlevel::{Data, Direction, Key};

use super::Machine;
use super::references::{Place, Space};
use super::tree::{self, Tree};
use crate::ast::Reference;
use crate::error::{Kind, Result, ScriptError};
use crate::value::Value;

fn read_only(table: &str) -> ScriptError {
    Kind::Protect.because(format!("{table} can only be read"))
}

impl Machine<'_> {
    /// What `look` finds in the variable of a place that is not in a global.
    pub(super) fn in_tree<T: Default>(
        &mut self,
        place: &Place,
        look: impl FnOnce(&Tree) -> T,
    ) -> Result<T> {
        Ok(match &place.space {
            Space::Local(name) => self.locals.tree(name).map(look).unwrap_or_default(),
            Space::System(name) => look(self.table(name, &place.key)?),
            Space::Global => T::default(),
        })
    }

    pub(super) fn get(&mut self, place: &Place) -> Result<Option<Value>> {
        match place.is_global() {
            true => Ok(self.reader()?.get(&place.key)?.map(Value::text)),
            false => self.in_tree(place, |tree| tree.get(&place.key).cloned()),
        }
    }

    pub(super) fn defined(&mut self, place: &Place) -> Result<Value> {
        let undefined =
            || Kind::Undefined.because(format!("{place} has no value")).about(place.to_string());
        self.get(place)?.ok_or_else(undefined)
    }

    pub(super) fn set(&mut self, place: &Place, value: Value) -> Result<()> {
        place.check_settable()?;
        match &place.space {
            Space::Global => self.flushed()?.set(&place.key, &*value.bytes())?,
            Space::Local(name) => return self.locals.set(name, &place.key, value),
            Space::System(table) => return Err(read_only(table)),
        }
        self.sorts
            .iter_mut()
            .filter(|(top, _)| top.contains(&place.key))
            .for_each(|(_, sets)| *sets += 1);
        Ok(())
    }

    pub(super) fn assign(&mut self, reference: &Reference, value: Value) -> Result<()> {
        let place = self.place(reference)?;
        self.set(&place, value).map_err(|error| error.at(reference.at))
    }

    pub(super) fn remove(&mut self, reference: &Reference, with_descendants: bool) -> Result<()> {
        let Place { space, key } = self.place(reference)?;
        match space {
            Space::Global if with_descendants => self.flushed()?.kill(&key)?,
            Space::Global => self.flushed()?.zkill(&key)?,
            Space::Local(name) => self.locals.remove(&name, &key, with_descendants),
            Space::System(table) => return Err(read_only(table)),
        }
        Ok(())
    }

    pub(super) fn data(&mut self, place: &Place) -> Result<Data> {
        match place.is_global() {
            true => Ok(self.reader()?.data(&place.key)?),
            false => self.in_tree(place, |tree| tree.data(&place.key)),
        }
    }

    pub(super) fn first_child(
        &mut self,
        parent: &Place,
        direction: Direction,
    ) -> Result<Option<Key>> {
        match parent.is_global() {
            true => Ok(self.reader()?.first_child(&parent.key, direction)?),
            false => self.in_tree(parent, |tree| tree.child(&parent.key, None, direction)),
        }
    }

    /// Gives `visit` each node of a subtree, with the output to write to.
    pub(super) fn walk(
        &mut self,
        top: &Place,
        mut visit: impl FnMut(&mut super::Device<'_>, Place, Value) -> Result<()>,
    ) -> Result<()> {
        self.reader()?;
        let in_memory = self.in_tree(top, |tree| tree.subtree(&top.key))?;
        let mut visit = |key, value| {
            self.interrupt.check()?;
            visit(&mut self.device, top.with_key(key), value)
        };
        if !top.is_global() {
            return in_memory.into_iter().try_for_each(|(key, value)| visit(key, value));
        }
        self.connection.scan(&top.key).try_for_each(|node| {
            let node = node?;
            visit(node.key, Value::text(node.value))
        })
    }

    pub(super) fn merge(&mut self, to: &Place, from: &Place) -> Result<()> {
        to.check_settable()?;
        let is_one_variable = match (&to.space, &from.space) {
            (Space::Local(to), Space::Local(from)) => {
                self.locals.home(to) == self.locals.home(from)
            }
            (to, from) => to == from,
        };
        if is_one_variable && to.key == from.key {
            return Ok(());
        }
        if to.is_global() && from.is_global() {
            return Ok(self.flushed()?.merge(&to.key, &from.key)?);
        }
        if is_one_variable && (to.key.contains(&from.key) || from.key.contains(&to.key)) {
            return Err(tlevel::Error::MergeOverlap.into());
        }
        let (mut copies, mut bytes) = (Vec::new(), 0);
        let room = if to.is_global() { usize::MAX } else { self.locals.most_bytes };
        self.walk(from, |_, place, value| {
            let mut key = to.key.clone();
            place.key.subscripts().skip(from.key.depth()).for_each(|subscript| key.push(subscript));
            key.validate().map_err(tlevel::Error::from)?;
            bytes += tree::cost(&key, &value);
            copies.push((key, value));
            if bytes > room { Err(super::locals::no_room()) } else { Ok(()) }
        })?;
        match &to.space {
            Space::Global => self.merge_into_global(&to.key, &copies),
            Space::Local(name) => {
                self.locals.check_room(bytes)?;
                copies.into_iter().try_for_each(|(key, value)| self.locals.set(name, &key, value))
            }
            Space::System(table) => Err(read_only(table)),
        }
    }

    /// By way of a private global that code cannot name, so that the engine makes it one update.
    fn merge_into_global(&mut self, to: &Key, copies: &[(Key, Value)]) -> Result<()> {
        let (connection, stage) = (self.flushed()?, Key::new("||%merge.stage").child(""));
        let staged = copies.iter().try_for_each(|(key, value)| {
            let mut staged = stage.clone();
            key.subscripts().skip(to.depth()).for_each(|subscript| staged.push(subscript));
            connection.set(&staged, &*value.bytes())
        });
        let merged = staged.and_then(|()| connection.merge(to, &stage));
        Ok(merged.and(connection.kill(&stage))?)
    }
}
