//! The requests of a link that ships the journal, or reads a base.

use crate::api::shipping::{Base, Shipper};
use crate::remote::Op;
use crate::remote::request::{Answer, Request, refuse};
use crate::remote::wire::Blob;

pub(super) fn answer(shipper: &mut Shipper, op: Op, request: Request<'_>) -> Answer {
    match op {
        Op::ShipperDoze => request.run(|patience| shipper.doze(patience)),
        Op::ShipperLook => {
            request.run(|is_last| shipper.look(is_last).map(|it| (it.end, it.file_start)))
        }
        Op::ShipperRead => request.run(|(start, until)| {
            Ok(shipper.read(start, until)?.map(|run| Blob(run.bytes().to_vec())))
        }),
        Op::ShipperKeep => request.run(|(note, is_to_last)| shipper.keep(note, is_to_last)),
        _ => refuse(format!("request {} is not one for a shipper", op as u16)),
    }
}

pub(super) fn answer_for_base(base: &mut Base, op: Op, request: Request<'_>) -> Answer {
    match op {
        Op::BasePart => request.run(|()| Ok(base.next_part()?.map(Blob))),
        _ => refuse(format!("request {} is not one for a base", op as u16)),
    }
}
