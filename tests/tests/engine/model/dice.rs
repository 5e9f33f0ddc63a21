//! Random keys and values, drawn to land on the edges of the order and of the page layout.

use std::rc::Rc;

use fastrand::Rng;
use tlevel::Direction;

use super::plain::{Part, Path, Plain, key};

const NAMES: [&str; 6] = ["%", "A", "A.1", "A1", "AB", "a"];
/// Near misses of canonical numbers, and the bytes that an encoding must escape.
const TEXTS: [&[u8]; 16] = [
    b"01",
    b"1.0",
    b"0.5",
    b"-0",
    b"+1",
    b"1E3",
    b"1.",
    b"-",
    b"\0",
    b"\0\0",
    b"\x01",
    b"a",
    b"a\0",
    b"a\x01b",
    b"\xfe",
    b"\xff\xff",
];

pub struct Dice(pub Rng);

impl Dice {
    pub fn direction(&mut self) -> Direction {
        if self.0.bool() { Direction::Forward } else { Direction::Backward }
    }

    fn part(&mut self) -> Part {
        let rng = &mut self.0;
        match rng.u8(..16) {
            0 => Part::Empty,
            1..=4 => Part::Thousandths(rng.i128(-3..8) * 1000),
            5..=7 => Part::Thousandths(rng.i128(-20_000..20_000)),
            8 => Part::Thousandths(rng.i128(..) >> rng.u32(1..120)),
            9..=11 => Part::Text(rng.choice(TEXTS).unwrap().into()),
            // Long shared prefixes make long separators, so that few nodes make a deep tree.
            _ => {
                let mut text =
                    vec![rng.u8(b'p'..b's'); rng.choice([300, 700, 1400, 1520]).unwrap()];
                text.extend((0..rng.u8(..8)).map(|_| rng.u8(..)));
                Part::Text(text.into())
            }
        }
    }

    /// A node that has a value, if any has.
    pub fn existing(&mut self, plain: &Plain) -> Path {
        let index = self.0.usize(..plain.0.len().max(1));
        plain.0.keys().nth(index).cloned().unwrap_or_else(|| self.global())
    }

    fn global(&mut self) -> Path {
        vec![Part::Text(self.0.choice(NAMES).unwrap().as_bytes().into())]
    }

    /// A valid key: a node, its ancestor, or a relative that may not exist.
    pub fn path(&mut self, plain: &Plain) -> Path {
        let mut path = if self.0.u8(..8) == 0 { self.global() } else { self.existing(plain) };
        let kept = path.len().saturating_sub(self.0.choice([0, 0, 0, 1, 1, 2]).unwrap());
        path.truncate(kept.max(1));
        for _ in 0..self.0.u8(..3) {
            path.push(self.part());
            if key(&path).validate().is_err() {
                path.pop();
            }
        }
        path
    }

    pub fn value(&mut self, path: &[Part]) -> Rc<[u8]> {
        let rng = &mut self.0;
        let text_bytes = |part: &Part| if let Part::Text(text) = part { text.len() } else { 0 };
        let length = match rng.u8(..32) {
            0..=2 => 0,
            3..=15 => rng.usize(1..40),
            16..=22 => rng.usize(40..2600),
            // Around the 2,700 bytes of key and value that stay in a leaf.
            23..=28 => rng.usize(2680..2704) - path.iter().map(text_bytes).sum::<usize>(),
            // Around the ends of the first and second overflow pages.
            29..=30 => rng.usize(1..=2) * rng.usize(8140..8165) + rng.usize(..2),
            _ => rng.usize(2700..50_000),
        };
        let mut value = vec![0; length];
        rng.fill(&mut value);
        value.into()
    }
}
