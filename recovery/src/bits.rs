//! Changing many bits of one value for the price of one copy.

/// A value whose bits are being changed. Only zeros are ever cut from its end, so it is cut once,
/// to the length that the last change asks for.
#[derive(Debug)]
pub struct Bits {
    bytes: Vec<u8>,
    length: Option<usize>,
}

impl Bits {
    /// Starts from a node's value.
    pub fn of(value: Option<&[u8]>) -> Self {
        Self { bytes: value.unwrap_or_default().to_vec(), length: value.map(<[u8]>::len) }
    }

    /// Applies an [`Effect::Bit`](crate::Effect::Bit).
    pub fn set(&mut self, index: u32, value: bool, length: Option<u32>) {
        let (at, mask) = (index as usize / 8, 1 << (index % 8));
        if value && at >= self.bytes.len() {
            self.bytes.resize(at + 1, 0);
        }
        if let Some(byte) = self.bytes.get_mut(at) {
            *byte = if value { *byte | mask } else { *byte & !mask };
        }
        self.length = length.map(|length| length as usize);
    }

    /// The node's value afterwards.
    pub fn into_value(mut self) -> Option<Vec<u8>> {
        let least = self.length.unwrap_or(0);
        let beyond = self.bytes.get(least..).unwrap_or_default();
        let in_use = beyond.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
        self.bytes.resize(least + in_use, 0);
        (self.length.is_some() || in_use > 0).then_some(self.bytes)
    }
}
