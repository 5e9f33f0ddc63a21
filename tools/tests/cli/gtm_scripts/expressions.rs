//! Random references and expressions, kept to where GT.M and Caché agree: numbers stay exact within
//! 18 digits, nothing is divided by zero, and no subscript is empty.

pub const VARIABLES: [&str; 4] = ["^a", "^b", "x", "y"];

/// Few enough that updates and reads often meet.
const COMMON_SUBSCRIPTS: [&str; 3] = ["1", "2", "\"a\""];
const ODD_SUBSCRIPTS: &str = r#"0 -1 -10 -1.5 -.5 .5 0.50 .05 10 1E2 007 123456789012345678 "1" "-1.5"
    "01" "1.0" "0.5" "-0" "+1" "1." "1E2" "." "-" "1a" "A" "ab" "~" "a""b" "a,b)""#;
const NUMBERS: &str =
    r#"0 1 2 3 7 10 99 -1 -4 -250 .1 .25 -.5 1.50 12.5 1E2 "3x" "007" "-.20" "--2" "" "x""#;
/// None has an `E`, which joined to digits would make a huge number.
const STRINGS: &str = r#""" "a" "abc" "a,b,c" ",,x" "1,22,333" "0.50" "-0" "q""q" "12ab" "Zz""#;

pub struct Dice(fastrand::Rng);

impl Dice {
    pub fn new(seed: u64) -> Dice {
        Dice(fastrand::Rng::with_seed(seed))
    }

    pub fn below(&mut self, limit: u8) -> u8 {
        self.0.u8(..limit)
    }

    pub fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        self.0.choice(choices).unwrap()
    }

    fn word(&mut self, words: &'static str) -> &'static str {
        self.pick(&words.split_whitespace().collect::<Vec<_>>())
    }

    pub fn variable(&mut self) -> &'static str {
        self.pick(&["^a", "^a", "^a", "^b", "x", "y"])
    }

    /// A node with at least `fewest` subscripts.
    pub fn node(&mut self, fewest: u8) -> String {
        let (name, depth) = (self.variable(), [0, 1, 1, 1, 2, 2, 2, 3][usize::from(self.below(8))]);
        self.under(name, fewest.max(depth))
    }

    fn under(&mut self, name: &str, depth: u8) -> String {
        let mut subscript = |_| match self.below(2) {
            0 => self.pick(&COMMON_SUBSCRIPTS),
            _ => self.word(ODD_SUBSCRIPTS),
        };
        let subscripts: Vec<_> = (0..depth).map(&mut subscript).collect();
        if depth == 0 { name.to_owned() } else { format!("{name}({})", subscripts.join(",")) }
    }

    /// Two nodes of which neither is inside the other.
    pub fn separate_subtrees(&mut self) -> [String; 2] {
        let names = [self.variable(), self.variable()];
        if names[0] == names[1] {
            let mut subscripts = COMMON_SUBSCRIPTS;
            self.0.shuffle(&mut subscripts);
            return [0, 1].map(|index| format!("{}({})", names[0], subscripts[index]));
        }
        names.map(|name| {
            let depth = self.below(2);
            self.under(name, depth)
        })
    }

    pub fn value(&mut self) -> String {
        let (text, other, from, to) =
            (self.text(), self.word(STRINGS), self.below(4), self.below(6));
        match self.below(14) {
            0 => format!("{text}_{other}"),
            1 => format!("$piece({text},\",\",{from},{to})"),
            2 => format!("$extract({text},{from},{to})"),
            3 => format!("$length({text})_$length({text},\",\")"),
            4 => format!("$ascii({text},{from})_$char(97+{from},48+{to})"),
            5 => format!("$translate({text},\"ab,1\",\"b9\")"),
            6 => format!("$find({text},\",\",{from})"),
            7 => format!("$justify({},{to},{from})", self.number()),
            8 => format!("{text}{}{other}", self.word("= '= [ '[ ] ]]")),
            9 => format!("$select({}:{text},1:{other})", self.number()),
            10 | 11 => self.number(),
            _ => text,
        }
    }

    pub fn text(&mut self) -> String {
        let literal = self.word(STRINGS);
        if self.below(2) == 0 {
            literal.to_owned()
        } else {
            format!("$get({},{literal})", self.node(0))
        }
    }

    /// Up to three operators, which apply from left to right.
    pub fn number(&mut self) -> String {
        let mut number = format!("{}{}", self.word("+ + + - '"), self.operand());
        for _ in 0..self.below(4) {
            number += &match self.below(8) {
                0 => format!("/{}", self.word("2 -4 5 .1 100")),
                1 => format!("{}{}", self.word("\\ #"), self.word("2 3 -3 7 .5 1.5")),
                2 => format!("{}{}", self.word("< > '< '> & !"), self.operand()),
                _ => format!("{}{}", self.word("+ - *"), self.operand()),
            };
        }
        number
    }

    fn operand(&mut self) -> String {
        match self.below(4) {
            0 => format!("$extract({},1,4)", self.text()),
            _ => self.word(NUMBERS).to_owned(),
        }
    }
}
