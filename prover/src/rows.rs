//! From wires to both factors of every row.

use std::ops::Range;

use ark_bn254::Fr;
use ark_ff::{Field, One};
use rlnx_circuits::ProvingKey;
use rlnx_kernels::shortcuts::OneLane;
use rlnx_kernels::{Wiped, meter};

/// A coefficient and its wire.
pub(crate) type Term = (Fr, usize);

/// Where a circuit inlines Poseidon's linear layers, it uses each long sum three times within this many factors.
const LOOK_BACK: usize = 6;

enum Factor {
    /// Terms to multiply, followed up to `end` by those whose coefficient is ±1.
    Sum { products: Range<usize>, end: usize },
    /// As the factor with this number, or its opposite.
    Repeat { of: usize, negated: bool },
}

/// Rows, with each sum that they repeat stated once.
pub(crate) struct RowSums {
    coefficients: Vec<Fr>,
    wires: Vec<u32>,
    /// a₀, b₀, a₁, b₁, …
    factors: Vec<Factor>,
}

/// The terms of a and b in each of a key's rows, those for its public wires included.
pub(crate) fn rows_of(key: &ProvingKey) -> impl Iterator<Item = [Vec<Term>; 2]> {
    let [a, b] = key.matrices().map(|matrix| matrix.rows().map(<[Term]>::to_vec));
    a.zip(b).map(Into::into).chain((0..key.public_wires()).map(|wire| [vec![(Fr::ONE, wire)], Vec::new()]))
}

/// How many rows [`rows_of`] gives. The others of the domain are zero.
pub(crate) fn rows_in_use(key: &ProvingKey) -> usize {
    key.matrices()[0].rows().len() + key.public_wires()
}

/// Whether a sum of several terms is the same as an earlier one, or its opposite.
fn repeats(terms: &[Term], earlier: &[Term], negated: bool) -> bool {
    let matches = |(&(coefficient, wire), earlier): (&Term, &Term)| {
        *earlier == (if negated { -coefficient } else { coefficient }, wire)
    };
    terms.len() > 1 && terms.len() == earlier.len() && terms.iter().zip(earlier).all(matches)
}

impl RowSums {
    pub fn new(rows: impl Iterator<Item = [Vec<Term>; 2]>) -> Self {
        let mut sums = Self { coefficients: Vec::new(), wires: Vec::new(), factors: Vec::new() };
        // The last few factors, each with its number.
        let mut recent = <[(usize, Vec<Term>); LOOK_BACK]>::default();
        for (number, terms) in rows.flatten().enumerate() {
            let repeat = recent.iter().find_map(|(of, earlier)| {
                let negated = [false, true].into_iter().find(|negated| repeats(&terms, earlier, *negated))?;
                Some(Factor::Repeat { of: *of, negated })
            });
            let factor = repeat.unwrap_or_else(|| sums.push_sum(&terms));
            sums.factors.push(factor);
            recent[number % LOOK_BACK] = (number, terms);
        }
        sums
    }

    fn push_sum(&mut self, terms: &[Term]) -> Factor {
        let minus_one = -Fr::ONE;
        let is_unit = |(coefficient, _): &&Term| coefficient.is_one() || *coefficient == minus_one;
        let start = self.wires.len();
        let middle = self.push(terms.iter().filter(|term| !is_unit(term)));
        let end = self.push(terms.iter().filter(is_unit));
        Factor::Sum { products: start..middle, end }
    }

    fn push<'a>(&mut self, terms: impl Iterator<Item = &'a Term>) -> usize {
        for (coefficient, wire) in terms {
            self.coefficients.push(*coefficient);
            self.wires.push(*wire as u32);
        }
        self.wires.len()
    }

    /// All a and all b, padded to `len`.
    pub fn values(&self, wires: &[Fr], len: usize) -> [Wiped<Fr>; 2] {
        meter::stage("rows", || {
            let field = OneLane::detect();
            let mut values = [Wiped::<Fr>::new(len), Wiped::new(len)];
            for (number, factor) in self.factors.iter().enumerate() {
                values[number % 2][number / 2] = match factor {
                    Factor::Sum { products, end } => self.sum(field, wires, products.clone(), *end),
                    Factor::Repeat { of, negated: false } => values[of % 2][of / 2],
                    Factor::Repeat { of, negated: true } => field.sub(Fr::default(), values[of % 2][of / 2]),
                };
            }
            meter::count(|| self.factors.iter().map(Factor::products).sum());
            values
        })
    }

    fn sum(&self, field: OneLane, wires: &[Fr], products: Range<usize>, end: usize) -> Fr {
        let wire = |term: usize| wires[self.wires[term] as usize];
        let mut sum = Fr::default();
        for term in products.end..end {
            let is_added = self.coefficients[term].is_one();
            sum = if is_added { field.add(sum, wire(term)) } else { field.sub(sum, wire(term)) };
        }
        let (triples, rest) = self.coefficients[products.clone()].as_chunks::<3>();
        for (coefficients, term) in triples.iter().zip(products.clone().step_by(3)) {
            sum = field.add(sum, field.dot3(*coefficients, [wire(term), wire(term + 1), wire(term + 2)]));
        }
        for (coefficient, term) in rest.iter().zip(products.end - rest.len()..) {
            sum = field.add(sum, field.mul(*coefficient, wire(term)));
        }
        sum
    }
}

impl Factor {
    fn products(&self) -> f64 {
        let Self::Sum { products, .. } = self else { return 0.0 };
        (products.len() - products.len() / 3) as f64
    }
}
