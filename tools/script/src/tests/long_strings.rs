//! Long strings change in place and remember positions. They must give what plain bytes give.

use fastrand::Rng;

use super::check;
use crate::value::{Passed, Unit, Value};

fn some_bytes(rng: &mut Rng, most: usize) -> Vec<u8> {
    const BITS: [&[u8]; 7] =
        [b"a", b",", b",,", "é".as_bytes(), b"\xE2\x82", b"\xAC", b"\x03\x01x"];
    (0..rng.usize(..=most)).flat_map(|_| rng.choice(BITS).unwrap()).copied().collect()
}

#[test]
fn edits_and_seeks_agree_with_a_vector() {
    let units = [Unit::Character, Unit::Piece(b",".into()), Unit::Piece(b",,".into()), Unit::Item];
    for seed in 0..150 {
        let mut rng = Rng::with_seed(seed);
        let mut model = some_bytes(&mut rng, 900);
        let (mut value, mut kept) = (Value::text(&model), None);
        for _ in 0..200 {
            let length = model.len();
            let near = |rng: &mut Rng| {
                [0, rng.usize(..=length.min(9)), rng.usize(..=length), length][rng.usize(..4)]
            };
            let from = near(&mut rng);
            let (to, new) = (length.min(from + rng.usize(..4)), some_bytes(&mut rng, 12));
            match rng.u8(..8) {
                0 => kept = Some((value.clone(), model.clone())),
                1 if from < length / 4 => {
                    (value, model) = (
                        value.slice(from..length - to + from),
                        model[from..length - to + from].into(),
                    )
                }
                _ => {
                    value = value.spliced(from..to, &new).unwrap();
                    model.splice(from..to, new);
                }
            }
            for (value, model) in
                [(&value, &model)].into_iter().chain(kept.as_ref().map(|(it, model)| (it, model)))
            {
                let (unit, parts) = (rng.choice(&units).unwrap(), rng.usize(..model.len() + 2));
                let expected = unit.walk(
                    model,
                    Passed::default(),
                    Passed { parts, bytes: model.len() },
                    |_| (),
                );
                assert_eq!(
                    (&*value.bytes(), value.skip(unit, parts)),
                    (&model[..], expected),
                    "seed {seed}"
                );
            }
        }
    }
}

#[test]
fn a_change_in_place_is_not_seen_through_another_name() {
    check(&[
        (
            r#"s a=$j("",300),b=a,a=a_"x",c=a,$e(a)="y",a="z"_a w $l(b),$e(c),$e(a,1,2),$l(a)"#,
            "300 zy302",
        ),
        ("s a=$j(1,300),a=a_$$F w $l(a) q\nF s a=2 q 3", "301"),
        (r#"s a=$j(1,9E6) try { s a=a_a } catch { w $l(a) }"#, "9000000"),
    ]);
}
