//! Length-prefixed requests and replies.

use std::io::{self, ErrorKind, Read};

use super::{Byte, Input, Output, Put};
use crate::data::error::{Error, Result};
use crate::data::limits::MAX_VALUE_BYTES;

/// The first argument of a `Hello`.
pub const MAGIC: u64 = u64::from_le_bytes(*b"tlevel\r\n");
pub const VERSION: u32 = 1;
pub const MAX_REQUEST_BYTES: usize = MAX_VALUE_BYTES + (1 << 20);
pub const MAX_REPLY_BYTES: usize = 256 << 20;
/// The buffer grows at most this far ahead of the bytes received, whatever the length prefix
/// claims.
const READ_AHEAD_BYTES: usize = 256 << 10;

/// The transaction state included in each reply, so that a client knows whether its next request
/// could commit.
#[derive(Clone, Copy, Debug, Default)]
pub struct Standing {
    pub level: u8,
    /// Whether the next update may commit by itself in spite of the level.
    pub may_bypass: bool,
}

/// Reads one frame. A length past `limit` is [`ErrorKind::InvalidData`].
pub fn read(from: &mut impl Read, limit: usize) -> io::Result<Vec<u8>> {
    let mut length = [0; 4];
    from.read_exact(&mut length)?;
    let (length, mut body) = (u32::from_le_bytes(length) as usize, Vec::new());
    if length > limit {
        let problem = format!("a message of {length} bytes is longer than the limit of {limit}");
        return Err(io::Error::new(ErrorKind::InvalidData, problem));
    }
    while body.len() < length {
        let filled = body.len();
        body.resize(length.min(filled + READ_AHEAD_BYTES), 0);
        from.read_exact(&mut body[filled..])?;
    }
    Ok(body)
}

fn frame(header: &dyn Put, body: &dyn Put, limit: usize) -> Result<Vec<u8>> {
    let mut out = Output { bytes: Vec::with_capacity(128), refusal: None };
    out.record(|out| (header, body).put(out));
    let length = out.bytes.len() - size_of::<u32>();
    if length > limit {
        let problem = format!("a message of {length} bytes is longer than the limit of {limit}");
        out.refuse(Error::Protocol(problem));
    }
    out.refusal.map_or(Ok(out.bytes), Err)
}

pub fn request(op: u16, thread: u64, arguments: &dyn Put) -> Result<Vec<u8>> {
    frame(&(op, thread), arguments, MAX_REQUEST_BYTES)
}

/// The opcode, the client's thread and the arguments.
pub fn parse_request(body: &[u8]) -> Option<(u16, u64, Input<'_>)> {
    let mut input = Input(body);
    Some((input.take()?, input.take()?, input))
}

pub fn reply(standing: Standing, answer: Result<&dyn Put, &Error>) -> Vec<u8> {
    let header = |failed: bool| (failed, Byte(standing.level), standing.may_bypass);
    let framed = match answer {
        Ok(value) => frame(&header(false), value, MAX_REPLY_BYTES),
        Err(error) => frame(&header(true), error, MAX_REPLY_BYTES),
    };
    // If the reply cannot be framed, send that error instead. It is short, so this recurses only
    // once.
    framed.unwrap_or_else(|refusal| reply(standing, Err(&refusal)))
}

pub fn parse_reply(body: &[u8]) -> Option<(Standing, Result<Input<'_>>)> {
    let mut input = Input(body);
    let (failed, Byte(level), may_bypass) = input.take()?;
    let answer = if failed { Err(input.take()?) } else { Ok(input) };
    Some((Standing { level, may_bypass }, answer))
}
