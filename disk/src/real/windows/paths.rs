//! Getting paths back from handles and from stored bytes.

use std::ffi::OsString;
use std::io;
use std::os::windows::ffi::OsStringExt;
use std::os::windows::io::{AsRawHandle, BorrowedHandle};
use std::path::PathBuf;

use windows_sys::Win32::Storage::FileSystem::{GetFinalPathNameByHandleW, VOLUME_NAME_DOS};

/// The path that an open file or directory has by now, as [`std::fs::canonicalize`] spells it.
#[allow(unsafe_code)]
pub fn path_of(handle: BorrowedHandle<'_>) -> io::Result<PathBuf> {
    let mut units = vec![0; 512];
    loop {
        let (to, room) = (units.as_mut_ptr(), units.len() as u32);
        // SAFETY: the call writes at most `room` units at `to`, and the handle is open.
        match unsafe {
            GetFinalPathNameByHandleW(handle.as_raw_handle(), to, room, VOLUME_NAME_DOS)
        } {
            0 => return Err(io::Error::last_os_error()),
            length if length < room => {
                return Ok(OsString::from_wide(&units[..length as usize]).into());
            }
            needed => units.resize(needed as usize + 1, 0),
        }
    }
}

/// The reverse of [`std::ffi::OsStr::as_encoded_bytes`]. A byte that it cannot have given, as in a
/// path from another system, becomes U+FFFD.
pub fn path_from_bytes(mut bytes: &[u8]) -> PathBuf {
    let mut units = Vec::new();
    while let Some(chunk) = bytes.utf8_chunks().next() {
        units.extend(chunk.valid().encode_utf16());
        bytes = match &bytes[chunk.valid().len()..] {
            // Half of a surrogate pair, which a name may have and UTF-8 may not.
            [0xED, high @ 0xA0..=0xBF, low @ 0x80..=0xBF, rest @ ..] => {
                units.push(0xD000 | u16::from(high & 0x3F) << 6 | u16::from(low & 0x3F));
                rest
            }
            [_, rest @ ..] => {
                units.push(0xFFFD);
                rest
            }
            [] => break,
        };
    }
    OsString::from_wide(&units).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_name_comes_back_from_its_bytes_and_other_bytes_are_replaced() {
        for units in [&[0x61, 0xE9, 0xD83D, 0xDE00][..], &[0xD800, 0x61, 0xDFFF], &[]] {
            let name = OsString::from_wide(units);
            assert_eq!(path_from_bytes(name.as_encoded_bytes()).as_os_str(), name);
        }
        assert_eq!(path_from_bytes(b"caf\xE9\xED").as_os_str(), "caf\u{FFFD}\u{FFFD}");
    }
}
