//! Writes the WGSL for field elements in limbs. It is straight-line code, since WGSL cannot unroll a loop.
//!
//! | Type | Holds |
//! |---|---|
//! | `Fp` | Eight words, as in buffers |
//! | `Limbs` | A factor. Each limb is within its width, unless a function allows more |
//! | `Lazy` | A sum whose carries have not been passed on. It counts modulo R |
//!
//! R is two to the bits of all limbs: at least 84p. So a product of factors below 4p is below 1.2p, with no
//! comparison.

use std::cmp::Ordering;

use ark_ff::{BigInt, Field, Fp256, MontBackend, MontConfig, PrimeField};

/// The integers in which limbs are multiplied.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Width {
    /// Twenty limbs of 13 bits. A column holds 64 of their products.
    Bits32,
    /// Nine limbs of 29 bits. A column holds 64 of these too.
    Bits64,
}

/// The bits from this one up tell how many times p fits in a value.
const ESTIMATE_FROM: usize = 247;

/// `opposite` takes a sum of fewer than this many `Limbs`.
const MOST_TERMS: u64 = 4;

impl Width {
    pub fn bits(self) -> usize {
        match self {
            Self::Bits32 => 32,
            Self::Bits64 => 64,
        }
    }

    fn limb_bits(self) -> usize {
        match self {
            Self::Bits32 => 13,
            Self::Bits64 => 29,
        }
    }

    fn limbs(self) -> usize {
        256usize.div_ceil(self.limb_bits())
    }

    /// R is arkworks' 2^256, times two to this power.
    pub fn spare_bits(self) -> usize {
        self.limbs() * self.limb_bits() - 256
    }
}

/// Each of these functions adds a `Lazy` term, which shares the pass of carries. They are long, so a shader
/// gets only those that it calls.
#[derive(Clone, Copy)]
pub(super) enum Product {
    /// `product_plus`: a·b/R.
    One,
    /// `square_plus`: a²/R.
    Square,
    /// `two_products_plus`: (a·b + c·d)/R.
    Two,
}

struct Writer {
    bits: usize,
    count: usize,
    mask: u64,
    /// The WGSL type of a column, and the suffix of its literals.
    column: &'static str,
    suffix: &'static str,
    p: BigInt<4>,
    /// 2^−bits mod p.
    jump: BigInt<4>,
    /// −1/p mod 2^bits.
    minus_p_inverse: u64,
}

/// The constants and the functions for one field.
pub(super) fn source<M: MontConfig<4>>(width: Width, products: &[Product]) -> String {
    let element = |value: u64| Fp256::<MontBackend<M, 4>>::from(value);
    let bits = width.limb_bits();
    let mask = (1 << bits) - 1;
    let writer = Writer {
        bits,
        count: width.limbs(),
        mask,
        column: if width == Width::Bits32 { "u32" } else { "u64" },
        suffix: if width == Width::Bits32 { "u" } else { "lu" },
        p: M::MODULUS,
        jump: element(1 << bits).inverse().expect("p is odd").into_bigint(),
        minus_p_inverse: M::INV & mask,
    };
    let one = element(1 << width.spare_bits()).0;
    [
        format!("const P = {};\nconst ONE = {};\n", words(M::MODULUS), words(one)),
        writer.types(),
        writer.unpack("unpack", 0),
        writer.unpack("unpack_times_spare", width.spare_bits()),
        writer.pack(),
        writer.sums(),
        writer.opposite(),
        writer.carried(),
        writer.may_be_multiple_of_p(),
        products.iter().map(|product| writer.function_for(*product)).collect(),
    ]
    .concat()
}

fn words(BigInt(words): BigInt<4>) -> String {
    let [a, b, c, d] = words.map(|word| format!("{}u, {}u", word as u32, word >> 32));
    format!("Fp(vec4u({a}, {b}), vec4u({c}, {d}))")
}

/// `value` times 2^`by`, which may be negative.
fn shifted(value: &str, by: isize) -> String {
    if by < 0 { format!("({value} >> {}u)", -by) } else { format!("({value} << {by}u)") }
}

impl Writer {
    fn limb_of(&self, value: BigInt<4>, limb: usize) -> u64 {
        (value >> (limb * self.bits) as u32).0[0] & self.mask
    }

    fn literal(&self, value: u64) -> String {
        format!("{value}{}", self.suffix)
    }

    fn each_limb(&self, expression: impl Fn(usize) -> String) -> String {
        (0..self.count).map(expression).collect::<Vec<_>>().join(", ")
    }

    fn types(&self) -> String {
        let limbs = self.each_limb(|i| format!("l{i}: u32"));
        let lazy = self.each_limb(|i| format!("l{i}: {}", self.column));
        format!("struct Limbs {{ {limbs} }}\nstruct Lazy {{ {lazy} }}\n")
    }

    /// How far above the word's first bit the limb's lies, if they share any bit.
    fn overlap(&self, limb: usize, word: usize, scale_bits: usize) -> Option<isize> {
        let offset = (limb * self.bits) as isize - (word * 32 + scale_bits) as isize;
        (-(self.bits as isize) < offset && offset < 32).then_some(offset)
    }

    /// The limbs of an `Fp` times 2^`scale_bits`.
    fn unpack(&self, name: &str, scale_bits: usize) -> String {
        let limbs = self.each_limb(|limb| {
            let part = |word: usize| {
                let value = format!("a.{}[{}]", ["low", "high"][word / 4], word % 4);
                Some(shifted(&value, -self.overlap(limb, word, scale_bits)?))
            };
            format!("({}) & {}u", (0..8).filter_map(part).collect::<Vec<_>>().join(" | "), self.mask)
        });
        format!("fn {name}(a: Fp) -> Limbs {{ return Limbs({limbs}); }}\n")
    }

    /// For a value below 2^256.
    fn pack(&self) -> String {
        let word = |word: usize| {
            let part = |limb: usize| Some(shifted(&format!("a.l{limb}"), self.overlap(limb, word, 0)?));
            (0..self.count).filter_map(part).collect::<Vec<_>>().join(" | ")
        };
        let [low, high] = [0..4, 4..8].map(|half| half.map(word).collect::<Vec<_>>().join(", "));
        format!("fn pack(a: Limbs) -> Fp {{ return Fp(vec4u({low}), vec4u({high})); }}\n")
    }

    /// `loose_sum` has limbs of one more bit. It may be one factor of `product`.
    fn sums(&self) -> String {
        let widened = self.each_limb(|i| format!("{}(a.l{i})", self.column));
        let sums = self.each_limb(|i| format!("a.l{i} + b.l{i}"));
        format!(
            "fn lazy(a: Limbs) -> Lazy {{ return Lazy({widened}); }}\n\
             fn lazy_sum(a: Lazy, b: Lazy) -> Lazy {{ return Lazy({sums}); }}\n\
             fn loose_sum(a: Limbs, b: Limbs) -> Limbs {{ return Limbs({sums}); }}\n"
        )
    }

    /// k·p − a, for a k that makes it positive and below 1.2p. `a` is a sum of up to three `Limbs` below 4p.
    fn opposite(&self) -> String {
        let top = self.count - 1;
        // 2^(ESTIMATE_FROM + 16) / p, rounded up.
        let reciprocal = (1 << 32) / (self.p >> (ESTIMATE_FROM - 16) as u32).0[0] + 1;
        let estimate = format!("(u32(a.l{top}) >> {}u)", ESTIMATE_FROM - top * self.bits);
        // The mask changes nothing, but tells a compiler that the quick 24-bit multiplier will do.
        let k = format!("((({estimate} + {MOST_TERMS}u) * {reciprocal}u >> 16u) + 1u) & 0xffu");
        // Each limb borrows from the next, so that none is negative.
        let borrowed = |limb: usize| (MOST_TERMS << self.bits) - if limb == 0 { 0 } else { MOST_TERMS };
        let limbs = self.each_limb(|i| {
            format!(
                "k * {} + ({} - a.l{i})",
                self.literal(self.limb_of(self.p, i)),
                self.literal(borrowed(i))
            )
        });
        format!("fn opposite(a: Lazy) -> Lazy {{ let k = {}({k}); return Lazy({limbs}); }}\n", self.column)
    }

    fn carried(&self) -> String {
        let mut body = "let c0 = a.l0;\n".to_owned();
        for i in 1..self.count {
            body += &format!("let c{i} = a.l{i} + (c{} >> {}u);\n", i - 1, self.bits);
        }
        let limbs = self.each_limb(|i| format!("u32(c{i}) & {}u", self.mask));
        format!("fn carried(a: Lazy) -> Limbs {{\n{body}return Limbs({limbs});\n}}\n")
    }

    /// The lowest limb of k·p tells k. For a value below 4p, this is seldom true of another.
    fn may_be_multiple_of_p(&self) -> String {
        let k = format!("(a.l0 * {}u) & {}u", self.minus_p_inverse.wrapping_neg() & self.mask, self.mask);
        format!("fn may_be_multiple_of_p(a: Limbs) -> bool {{ return ({k}) < 4u; }}\n")
    }

    fn function_for(&self, product: Product) -> String {
        let limbs = |a: char, b: char, i: usize, j: usize| (format!("{a}{i}"), format!("{b}{j}"));
        // Each product of two different limbs is taken once, and doubled.
        let of_square = |i: usize, j: usize| match i.cmp(&j) {
            Ordering::Less => vec![(format!("a{i}"), format!("(a{j} + a{j})"))],
            Ordering::Equal => vec![limbs('a', 'a', i, j)],
            Ordering::Greater => Vec::new(),
        };
        match product {
            Product::One => self.product("product_plus", "ab", |i, j| vec![limbs('a', 'b', i, j)]),
            Product::Square => self.product("square_plus", "a", of_square),
            Product::Two => self.product("two_products_plus", "abcd", |i, j| {
                vec![limbs('a', 'b', i, j), limbs('c', 'd', i, j)]
            }),
        }
    }

    /// Montgomery's product, a row at a time, so that no step waits for the one before it.
    ///
    /// A round moves its lowest column up as its product with `jump`, which needs no multiplication to find a
    /// factor. That would leave the result too large in the last two rounds, so those add a multiple of p.
    fn product(
        &self,
        name: &str,
        factors: &str,
        pairs: impl Fn(usize, usize) -> Vec<(String, String)>,
    ) -> String {
        let Self { bits, count, mask, minus_p_inverse, column, .. } = *self;
        let mut sum = Columns::new(count);
        for (factor, limb) in factors.chars().flat_map(|factor| (0..count).map(move |limb| (factor, limb))) {
            // This mask changes nothing either. Mesa 22 forgets the size of a value where branches meet.
            sum.code += &format!("let {factor}{limb} = {column}({factor}.l{limb} & {}u);\n", 2 * mask + 1);
        }
        for round in 0..count {
            for (limb, (a, b)) in (0..count).flat_map(|j| pairs(round, j).into_iter().map(move |it| (j, it)))
            {
                sum.add(round + limb, &format!("{a} * {b}"));
            }
            let lowest = format!("(u32({}) & {mask}u)", sum.value(round));
            let (factor, constant, first) = if round + 2 < count {
                (lowest, self.jump, round + 1)
            } else {
                (format!("({lowest} * {minus_p_inverse}u) & {mask}u"), self.p, round)
            };
            sum.code += &format!("let m{round} = {column}({factor});\n");
            for limb in 0..count {
                sum.add(first + limb, &format!("m{round} * {}", self.literal(self.limb_of(constant, limb))));
            }
            sum.add(round + 1, &format!("({} >> {bits}u)", sum.value(round)));
        }
        let parameters: String = factors.chars().map(|factor| format!("{factor}: Limbs, ")).collect();
        let upper = self.each_limb(|limb| sum.value(count + limb).into());
        format!(
            "fn {name}({parameters}term: Lazy) -> Limbs {{\n{}return carried(Lazy({upper}));\n}}\n",
            sum.code
        )
    }
}

/// The columns of a product, each by the name of its latest value, and the code so far.
struct Columns {
    values: Vec<String>,
    code: String,
}

impl Columns {
    /// The upper half starts at the term.
    fn new(limbs: usize) -> Self {
        let upper = (0..limbs).map(|limb| format!("term.l{limb}"));
        Self { values: std::iter::repeat_n("0".into(), limbs).chain(upper).collect(), code: String::new() }
    }

    fn value(&self, column: usize) -> &str {
        &self.values[column]
    }

    fn add(&mut self, column: usize, term: &str) {
        let name = format!("s{}", self.code.len());
        self.code += &format!("let {name} = {} + {term};\n", self.values[column]);
        self.values[column] = name;
    }
}
