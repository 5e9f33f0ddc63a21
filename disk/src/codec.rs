//! Variable-length numbers and byte strings, and a reader that cannot overrun.

/// Appends a number, seven bits to a byte, lowest first.
#[inline]
pub fn put_varint(out: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

/// Two bytes and up to six numbers, which are appended in one step. That spares each byte a check of
/// the vector's capacity.
pub struct Head {
    bytes: [u8; 64],
    length: usize,
}

impl Head {
    /// Starts with two bytes.
    #[inline(always)]
    pub fn new(first: [u8; 2]) -> Self {
        let mut bytes = [0; 64];
        bytes[..2].copy_from_slice(&first);
        Self { bytes, length: 2 }
    }

    /// As [`put_varint`].
    #[inline(always)]
    pub fn put_varint(&mut self, mut number: u64) {
        while number >= 0x80 {
            self.bytes[self.length % 64] = number as u8 | 0x80;
            (self.length, number) = (self.length + 1, number >> 7);
        }
        self.bytes[self.length % 64] = number as u8;
        self.length += 1;
    }

    /// Copies all of its room and cuts that back, since a copy of a fixed length needs no call.
    #[inline(always)]
    pub fn append_to(&self, out: &mut Vec<u8>) {
        debug_assert!(self.length <= self.bytes.len());
        let end = out.len() + self.length;
        out.extend_from_slice(&self.bytes);
        out.truncate(end);
    }
}

/// Appends a length and that many bytes.
#[inline(always)]
pub fn put_bytes(out: &mut Vec<u8>, bytes: &[u8]) {
    put_varint(out, bytes.len() as u64);
    out.extend_from_slice(bytes);
}

/// Appends zero for no number, or else the number plus one.
#[inline]
pub fn put_optional(out: &mut Vec<u8>, number: Option<u64>) {
    put_varint(out, number.map_or(0, |number| number.saturating_add(1)));
}

/// Appends an optional length and that many bytes.
#[inline]
pub fn put_optional_bytes(out: &mut Vec<u8>, bytes: Option<&[u8]>) {
    put_optional(out, bytes.map(|bytes| bytes.len() as u64));
    out.extend_from_slice(bytes.unwrap_or_default());
}

/// Takes fields off the front of some bytes. Each method gives `None` if they are malformed.
#[derive(Clone, Debug)]
pub struct Fields<'a>(&'a [u8]);

impl<'a> Fields<'a> {
    /// Starts at the first of `bytes`.
    pub fn new(bytes: &'a [u8]) -> Self {
        Self(bytes)
    }

    /// What has not been taken.
    pub fn rest(&self) -> &'a [u8] {
        self.0
    }

    /// The next `count` bytes.
    #[inline]
    pub fn take(&mut self, count: u64) -> Option<&'a [u8]> {
        let (taken, rest) = self.0.split_at_checked(usize::try_from(count).ok()?)?;
        self.0 = rest;
        Some(taken)
    }

    /// The next `N` bytes.
    #[inline]
    pub fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        let (taken, rest) = self.0.split_first_chunk()?;
        self.0 = rest;
        Some(*taken)
    }

    /// One byte.
    #[inline]
    pub fn byte(&mut self) -> Option<u8> {
        self.array().map(|[byte]| byte)
    }

    /// Four bytes, little-endian.
    pub fn u32(&mut self) -> Option<u32> {
        self.array().map(u32::from_le_bytes)
    }

    /// Eight bytes, little-endian.
    pub fn u64(&mut self) -> Option<u64> {
        self.array().map(u64::from_le_bytes)
    }

    /// Sixteen bytes, little-endian.
    pub fn u128(&mut self) -> Option<u128> {
        self.array().map(u128::from_le_bytes)
    }

    /// What [`put_varint`] wrote.
    #[inline(always)]
    pub fn varint(&mut self) -> Option<u64> {
        let first = self.byte()?;
        if first < 0x80 {
            return Some(first.into());
        }
        let mut number = u64::from(first & 0x7f);
        for shift in (1..10).map(|index| 7 * index) {
            let byte = self.byte()?;
            number |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return (shift < 63 || byte <= 1).then_some(number);
            }
        }
        None
    }

    /// What [`put_bytes`] wrote.
    #[inline]
    pub fn bytes(&mut self) -> Option<&'a [u8]> {
        let length = self.varint()?;
        self.take(length)
    }

    /// What [`put_bytes`] wrote, if it is UTF-8.
    pub fn text(&mut self) -> Option<&'a str> {
        std::str::from_utf8(self.bytes()?).ok()
    }

    /// What [`put_optional`] wrote.
    #[inline]
    pub fn optional(&mut self) -> Option<Option<u64>> {
        Some(self.varint()?.checked_sub(1))
    }

    /// What [`put_optional_bytes`] wrote.
    #[inline]
    pub fn optional_bytes(&mut self) -> Option<Option<&'a [u8]>> {
        match self.optional()? {
            None => Some(None),
            Some(length) => self.take(length).map(Some),
        }
    }
}
