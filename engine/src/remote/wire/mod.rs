//! The protocol's bytes.

mod errors;
pub(crate) mod frame;
mod reports;
mod values;

use crate::data::error::Error;
use crate::data::limits::MAX_VALUE_BYTES;

/// A message that is being written.
#[derive(Default)]
pub(crate) struct Output {
    bytes: Vec<u8>,
    /// Why it must not be sent: it would not say what its caller meant.
    refusal: Option<Error>,
}

/// What is left to read of a message.
pub(crate) struct Input<'a>(&'a [u8]);

/// What can be sent.
pub(crate) trait Put {
    fn put(&self, out: &mut Output);
}

/// What can be received.
pub(crate) trait Take: Sized {
    /// `None` if the bytes are malformed.
    fn take(input: &mut Input<'_>) -> Option<Self>;
}

impl Output {
    fn refuse(&mut self, error: Error) {
        self.refusal.get_or_insert(error);
    }

    /// Writes fields behind their length, so that a reader can skip those it does not know.
    fn record(&mut self, fields: impl FnOnce(&mut Self)) {
        let start = self.bytes.len();
        0u32.put(self);
        fields(self);
        self.set_length(start);
    }

    fn set_length(&mut self, at: usize) {
        let length = (self.bytes.len() - at - size_of::<u32>()) as u32;
        self.bytes[at..][..size_of::<u32>()].copy_from_slice(&length.to_le_bytes());
    }
}

impl<'a> Input<'a> {
    pub fn take<T: Take>(&mut self) -> Option<T> {
        T::take(self)
    }

    /// A field at the end of a record, which an older sender leaves out.
    fn take_added<T: Take + Default>(&mut self) -> Option<T> {
        if self.0.is_empty() { Some(T::default()) } else { self.take() }
    }

    /// A value that nothing may follow.
    pub fn take_last<T: Take>(&mut self) -> Option<T> {
        self.take().filter(|_| self.0.is_empty())
    }

    fn bytes(&mut self, limit: usize) -> Option<&'a [u8]> {
        let length = self.take::<u32>()? as usize;
        self.0.split_off(..length).filter(|_| length <= limit)
    }

    fn record(&mut self) -> Option<Self> {
        self.bytes(usize::MAX).map(Self)
    }
}

macro_rules! integers {
    ($($integer:ty),*) => {$(
        impl Put for $integer {
            fn put(&self, out: &mut Output) {
                out.bytes.extend_from_slice(&self.to_le_bytes());
            }
        }

        impl Take for $integer {
            fn take(input: &mut Input<'_>) -> Option<Self> {
                Some(Self::from_le_bytes(input.0.split_off(..size_of::<Self>())?.try_into().ok()?))
            }
        }
    )*};
}
integers!(u16, u32, u64, u128, i32, i64, i128);

/// One byte. It is not `u8`, so that a list of those can be copied whole.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Byte(pub u8);

impl Put for Byte {
    fn put(&self, out: &mut Output) {
        out.bytes.push(self.0);
    }
}

impl Take for Byte {
    fn take(input: &mut Input<'_>) -> Option<Self> {
        input.0.split_off_first().copied().map(Self)
    }
}

impl Put for bool {
    fn put(&self, out: &mut Output) {
        Byte((*self).into()).put(out);
    }
}

impl Take for bool {
    fn take(input: &mut Input<'_>) -> Option<Self> {
        input.take().filter(|Byte(byte)| *byte <= 1).map(|Byte(byte)| byte == 1)
    }
}

impl Put for [u8] {
    fn put(&self, out: &mut Output) {
        if self.len() > MAX_VALUE_BYTES {
            return out.refuse(Error::ValueTooLong(self.len()));
        }
        (self.len() as u32).put(out);
        out.bytes.extend_from_slice(self);
    }
}

impl Put for Vec<u8> {
    fn put(&self, out: &mut Output) {
        self[..].put(out);
    }
}

impl Take for Vec<u8> {
    fn take(input: &mut Input<'_>) -> Option<Self> {
        input.bytes(MAX_VALUE_BYTES).map(<[u8]>::to_vec)
    }
}

/// Bytes that may be more than a value, such as a frame with two of the longest.
pub(crate) struct Blob(pub Vec<u8>);

impl Put for Blob {
    fn put(&self, out: &mut Output) {
        out.record(|out| out.bytes.extend_from_slice(&self.0));
    }
}

impl Take for Blob {
    fn take(input: &mut Input<'_>) -> Option<Self> {
        input.record().map(|Input(bytes)| Self(bytes.to_vec()))
    }
}

impl Put for str {
    fn put(&self, out: &mut Output) {
        if self.len() > MAX_VALUE_BYTES {
            return out.refuse(Error::TextTooLong(self.len()));
        }
        self.as_bytes().put(out);
    }
}

impl Put for String {
    fn put(&self, out: &mut Output) {
        self[..].put(out);
    }
}

impl Take for String {
    fn take(input: &mut Input<'_>) -> Option<Self> {
        Self::from_utf8(input.take()?).ok()
    }
}

impl<T: Put + ?Sized> Put for &T {
    fn put(&self, out: &mut Output) {
        (**self).put(out);
    }
}

impl<T: Put> Put for Box<T> {
    fn put(&self, out: &mut Output) {
        (**self).put(out);
    }
}

impl<T: Take> Take for Box<T> {
    fn take(input: &mut Input<'_>) -> Option<Self> {
        input.take().map(Self::new)
    }
}

impl<T: Put> Put for Option<T> {
    fn put(&self, out: &mut Output) {
        self.is_some().put(out);
        self.iter().for_each(|value| value.put(out));
    }
}

impl<T: Take> Take for Option<T> {
    fn take(input: &mut Input<'_>) -> Option<Self> {
        if input.take()? { input.take().map(Some) } else { Some(None) }
    }
}

impl<T: Put> Put for [T] {
    fn put(&self, out: &mut Output) {
        (self.len() as u32).put(out);
        self.iter().for_each(|item| item.put(out));
    }
}

impl<T: Put> Put for Vec<T> {
    fn put(&self, out: &mut Output) {
        self[..].put(out);
    }
}

impl<T: Take> Take for Vec<T> {
    fn take(input: &mut Input<'_>) -> Option<Self> {
        // Grows as items turn out to be there, whatever the count says.
        (0..input.take::<u32>()?).map(|_| input.take()).collect()
    }
}

impl Put for () {
    fn put(&self, _: &mut Output) {}
}

impl Take for () {
    fn take(_: &mut Input<'_>) -> Option<Self> {
        Some(())
    }
}

macro_rules! tuple {
    ($($name:ident $index:tt),*) => {
        impl<$($name: Put),*> Put for ($($name,)*) {
            fn put(&self, out: &mut Output) {
                $(self.$index.put(out);)*
            }
        }

        impl<$($name: Take),*> Take for ($($name,)*) {
            fn take(input: &mut Input<'_>) -> Option<Self> {
                Some(($(input.take::<$name>()?,)*))
            }
        }
    };
}
tuple!(A 0);
tuple!(A 0, B 1);
tuple!(A 0, B 1, C 2);
tuple!(A 0, B 1, C 2, D 3);
tuple!(A 0, B 1, C 2, D 3, E 4);
