//! The Poseidon hash with the S-box x⁵, one hash to a lane.
//!
//! Grassi, Khovratovich, Rechberger, Roy and Schofnegger, "Poseidon", <https://eprint.iacr.org/2019/458>.

use std::sync::OnceLock;

use ark_bn254::Fr as Value;
use ark_ff::{AdditiveGroup, Field as _, Zero};

use super::lanes::{Field, Fr, Lanes, Prime, dispatch, in_lanes};
use super::{Cpu, parallel};

/// Hashes that one thread takes at a time.
const CHUNK: usize = 512;

type Matrix = Vec<Vec<Value>>;

/// Poseidon as circomlib uses it: the state is a zero and then the inputs, and the hash is the
/// first element of the permuted state.
pub struct Poseidon {
    cpu: Cpu,
    rounds: Vec<Round>,
    wide: OnceLock<Box<dyn Hashes>>,
    narrow: OnceLock<Box<dyn Hashes>>,
}

impl std::fmt::Debug for Poseidon {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Poseidon")
            .field("cpu", &self.cpu)
            .field("rounds", &self.rounds.len())
            .finish_non_exhaustive()
    }
}

/// Constants are added and the S-box applied to as many elements as there are `constants`. The
/// first elements then become the products of `rows` with the state, and each later one gains its
/// factor in `column` times the first.
struct Round<T = Value> {
    constants: Vec<T>,
    rows: Vec<Vec<T>>,
    column: Vec<T>,
}

impl Poseidon {
    /// From the constants of all rounds in order, and the MDS matrix, whose size is the width.
    /// `None` unless the width is 2, 3 or 4 and the parts fit together.
    pub fn new(cpu: Cpu, full_rounds: usize, constants: &[Value], mds: &[Vec<Value>]) -> Option<Self> {
        let width = mds.len();
        let fits = (2..=4).contains(&width)
            && mds.iter().all(|row| row.len() == width)
            && full_rounds >= 2
            && constants.len().is_multiple_of(width)
            && constants.len() / width >= full_rounds;
        let rounds = fits.then(|| sparse_rounds(full_rounds, constants, mds))??;
        Some(Self { cpu, rounds, wide: OnceLock::new(), narrow: OnceLock::new() })
    }

    /// Hashes each run of `width − 1` inputs into one element of `out`, on the rayon pool if there
    /// are many.
    ///
    /// # Panics
    /// If `inputs` does not hold exactly one run for each element of `out`.
    pub fn hash(&self, inputs: &[Value], out: &mut [Value]) {
        let arity = self.rounds[0].constants.len() - 1;
        assert_eq!(inputs.len(), arity * out.len(), "one run of inputs for each hash");
        let kind = self.cpu.kind.for_items(out.len());
        let cell = if kind == self.cpu.kind { &self.wide } else { &self.narrow };
        let hashes = cell.get_or_init(|| {
            dispatch!(kind, L => match arity {
                1 => Box::new(InLanes::<L, 2>::new(&self.rounds)),
                2 => Box::new(InLanes::<L, 3>::new(&self.rounds)),
                _ => Box::new(InLanes::<L, 4>::new(&self.rounds)),
            })
        });
        if out.len() <= CHUNK {
            return hashes.hash(inputs, out);
        }
        parallel::fill_chunks((inputs, arity * CHUNK), (out, CHUNK), |inputs, out| hashes.hash(inputs, out));
    }
}

fn dot(a: &[Value], b: impl Iterator<Item = Value>) -> Value {
    a.iter().zip(b).map(|(a, b)| *a * b).sum()
}

/// The same permutation with sparse partial rounds.
///
/// A partial round's S-box touches only the first element. So the constants of the others can be
/// carried into the next round, and so can the part of the matrix that mixes only the others.
fn sparse_rounds(full_rounds: usize, constants: &[Value], mds: &[Vec<Value>]) -> Option<Vec<Round>> {
    let width = mds.len();
    let partial = full_rounds / 2..constants.len() / width - full_rounds.div_ceil(2);
    let mut carried = vec![Value::ZERO; width];
    let mut matrix: Matrix = mds.to_vec();
    let mut rounds = Vec::new();
    for (index, constants) in constants.chunks(width).enumerate() {
        let mut constants: Vec<Value> = constants.iter().zip(&carried).map(|(a, b)| *a + b).collect();
        carried.fill(Value::ZERO);
        if partial.contains(&index) {
            carried = mds.iter().map(|row| dot(&row[1..], constants[1..].iter().copied())).collect();
            constants.truncate(1);
        }
        if partial.contains(&index) && partial.contains(&(index + 1)) {
            rounds.push(Round { constants, rows: vec![matrix[0].clone()], column: solve(&matrix[1..])? });
            let entry = |row: &[Value], column: usize| match column {
                0 => row[0],
                _ => dot(&row[1..], matrix[1..].iter().map(|row| row[column])),
            };
            matrix = mds.iter().map(|row| (0..width).map(|column| entry(row, column)).collect()).collect();
        } else {
            rounds.push(Round {
                constants,
                rows: std::mem::replace(&mut matrix, mds.to_vec()),
                column: Vec::new(),
            });
        }
    }
    Some(rounds)
}

/// The x for which each row's later entries times x give its first entry.
fn solve(rows: &[Vec<Value>]) -> Option<Vec<Value>> {
    let mut rows = rows.to_vec();
    for i in 0..rows.len() {
        let pivot = (i..rows.len()).find(|&row| !rows[row][i + 1].is_zero())?;
        rows.swap(i, pivot);
        let scale = rows[i][i + 1].inverse()?;
        let unit: Vec<Value> = rows[i].iter().map(|entry| *entry * scale).collect();
        for row in &mut rows {
            let factor = row[i + 1];
            row.iter_mut().zip(&unit).for_each(|(entry, unit)| *entry -= factor * unit);
        }
        rows[i] = unit;
    }
    Some(rows.iter().map(|row| row[0]).collect())
}

trait Hashes: Send + Sync {
    fn hash(&self, inputs: &[Value], out: &mut [Value]);
}

struct InLanes<L: Lanes, const WIDTH: usize>(Vec<Round<Fr<L>>>);

/// States that are permuted side by side, so that the processor has independent products to overlap.
const INTERLEAVED: usize = 4;

impl<L: Lanes, const WIDTH: usize> InLanes<L, WIDTH> {
    fn new(rounds: &[Round]) -> Self {
        let splat = |values: &Vec<Value>| values.iter().copied().map(Field::splat).collect();
        let rounds = rounds.iter().map(|round| Round {
            constants: splat(&round.constants),
            rows: round.rows.iter().map(splat).collect(),
            column: splat(&round.column),
        });
        Self(rounds.collect())
    }

    fn permute(&self, states: &mut [[Fr<L>; WIDTH]]) {
        in_lanes!(L, {
            let mut powers = [Fr::<L>::default(); INTERLEAVED];
            for round in &self.0 {
                for (i, constant) in round.constants.iter().enumerate() {
                    for (state, power) in states.iter_mut().zip(&mut powers) {
                        state[i] = state[i] + *constant;
                        *power = state[i].square();
                    }
                    for power in &mut powers[..states.len()] {
                        *power = power.square();
                    }
                    for (state, power) in states.iter_mut().zip(&powers) {
                        state[i] = state[i] * *power;
                    }
                }
                for state in states.iter_mut() {
                    let before = *state;
                    for (element, row) in state.iter_mut().zip(&round.rows) {
                        *element = Prime::dot(before.each_ref(), std::array::from_fn(|i| &row[i]));
                    }
                    for (element, factor) in state[1..].iter_mut().zip(&round.column) {
                        *element = *element + before[0] * *factor;
                    }
                }
            }
            powers.fill(Default::default());
            zeroize::optimization_barrier(&powers);
        });
    }
}

impl<L: Lanes, const WIDTH: usize> Hashes for InLanes<L, WIDTH> {
    fn hash(&self, inputs: &[Value], out: &mut [Value]) {
        let (arity, at_once) = (WIDTH - 1, INTERLEAVED * L::WIDTH);
        let mut states = [[Fr::<L>::default(); WIDTH]; INTERLEAVED];
        for (inputs, out) in inputs.chunks(arity * at_once).zip(out.chunks_mut(at_once)) {
            let states = &mut states[..out.len().div_ceil(L::WIDTH)];
            for (state, inputs) in states.iter_mut().zip(inputs.chunks(arity * L::WIDTH)) {
                state[0] = Default::default();
                for (i, element) in state[1..].iter_mut().enumerate() {
                    *element =
                        Field::from_fn(|lane| inputs.get(lane * arity + i).copied().unwrap_or_default());
                }
            }
            self.permute(states);
            for (state, out) in states.iter().zip(out.chunks_mut(L::WIDTH)) {
                state[0].store(out);
            }
        }
        // The whole state can be permuted backwards to the inputs, which may be secret.
        states.fill([Default::default(); WIDTH]);
        zeroize::optimization_barrier(&states);
    }
}
