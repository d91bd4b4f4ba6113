//! Single scalars in the best lane of width one, for work that does not fill vectors. Arkworks' own
//! arithmetic has neither ADX nor sums without branches.

use ark_bn254::Fr as Value;

use super::Cpu;
use super::lanes::{Field, Fr, Kind, Lanes, Prime, dispatch_narrow};

/// The scalar field's operations.
#[derive(Clone, Copy, Debug)]
pub struct OneLane(Kind);

#[inline(always)]
fn load<L: Lanes>(value: Value) -> Fr<L> {
    Field::from_fn(|_| value)
}

#[inline(always)]
fn value<L: Lanes>(element: Fr<L>) -> Value {
    let mut out = [Value::default()];
    element.store(&mut out);
    out[0]
}

impl OneLane {
    /// For this processor.
    pub fn detect() -> Self {
        Self(Cpu::detect().kind.narrow())
    }

    /// a + b.
    #[inline(always)]
    pub fn add(self, a: Value, b: Value) -> Value {
        dispatch_narrow!(self.0, L => value::<L>(load::<L>(a) + load::<L>(b)))
    }

    /// a − b.
    #[inline(always)]
    pub fn sub(self, a: Value, b: Value) -> Value {
        dispatch_narrow!(self.0, L => value::<L>(load::<L>(a) - load::<L>(b)))
    }

    /// a·b.
    #[inline(always)]
    pub fn mul(self, a: Value, b: Value) -> Value {
        dispatch_narrow!(self.0, L => value::<L>(load::<L>(a) * load::<L>(b)))
    }

    /// The sum of three products, with one reduction.
    #[inline(always)]
    pub fn dot3(self, a: [Value; 3], b: [Value; 3]) -> Value {
        dispatch_narrow!(self.0, L => {
            let (a, b) = (a.map(load::<L>), b.map(load::<L>));
            value::<L>(Prime::dot(a.each_ref(), b.each_ref()))
        })
    }
}

#[cfg(test)]
mod tests {
    use ark_ff::UniformRand;

    use super::*;

    #[test]
    fn each_operation_is_that_of_arkworks() {
        let rng = &mut ark_std::test_rng();
        let values = [0.into(), 1.into(), -Value::from(1), Value::rand(rng), Value::rand(rng)];
        for lane in Kind::supported().into_iter().map(|kind| OneLane(kind.narrow())) {
            for (a, b) in values.into_iter().flat_map(|a| values.map(|b| (a, b))) {
                assert_eq!([lane.add(a, b), lane.sub(a, b), lane.mul(a, b)], [a + b, a - b, a * b]);
                assert_eq!(lane.dot3([a, b, a], [b, b, a]), a * b + b * b + a * a);
            }
        }
    }
}
