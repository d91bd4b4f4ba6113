//! Points of G1 and G2 in lanes, and their packed form in memory.

use ark_ec::AffineRepr;
use ark_ec::short_weierstrass::{self as sw, SWCurveConfig};
use ark_ff::Zero;

use super::fq2::Fq2;
use super::lanes::{Field, Fq, Lanes, Line, Loose, MAX_WIDTH, Mask, Prime, in_lanes};
use crate::Wiped;

pub(super) type ArkAffine<G> = sw::Affine<<G as Group>::Curve>;
pub(super) type ArkProjective<G> = sw::Projective<<G as Group>::Curve>;

pub(super) trait Group: Copy + Default + Send + Sync + 'static {
    type Curve: SWCurveConfig<ScalarField = ark_bn254::Fr>;

    type Coordinate<L: Lanes>: Field<Lanes = L, Value = <Self::Curve as ark_ec::CurveConfig>::BaseField>;

    /// One affine point in a lane type's own form. All zero, the default, is infinity.
    type Packed: bytemuck::Pod + Default + PartialEq + AsRef<[Line]> + Send + Sync;

    /// Field products in an affine addition, with its share of the inversion.
    const PRODUCTS_TO_ADD: f64;
    /// Field products in a multiplication by a scalar.
    const PRODUCTS_TO_MULTIPLY: f64;
    /// Field products in a Jacobian doubling.
    const PRODUCTS_TO_DOUBLE: f64;
    /// Field products in a point's first eight multiples, in affine form.
    const PRODUCTS_FOR_MULTIPLES: f64;

    fn gather<'a, L: Lanes>(point: impl Fn(usize) -> &'a Self::Packed) -> Affine<Self::Coordinate<L>>;

    /// Writes lane `i` to `out[place(i)]`, for the first `count` lanes.
    fn scatter<L: Lanes>(
        points: &Affine<Self::Coordinate<L>>,
        count: usize,
        out: &mut [Self::Packed],
        place: impl Fn(usize) -> usize,
    );

    /// An element of Fq from whose inverse `invert_with` finds the inverse of `a − b`.
    fn norm<L: Lanes>(a: &Self::Coordinate<L>, b: &Self::Coordinate<L>) -> Loose<Fq<L>>;

    fn invert_with<L: Lanes>(
        a: &Self::Coordinate<L>,
        b: &Self::Coordinate<L>,
        norm_inverse: &Fq<L>,
    ) -> Self::Coordinate<L>;
}

#[derive(Clone, Copy, Default)]
pub(super) struct G1;

impl Group for G1 {
    type Curve = ark_bn254::g1::Config;
    type Coordinate<L: Lanes> = Fq<L>;
    type Packed = [Line; 1];

    const PRODUCTS_TO_ADD: f64 = 6.0;
    const PRODUCTS_TO_MULTIPLY: f64 = 2670.0;
    const PRODUCTS_TO_DOUBLE: f64 = 7.0;
    const PRODUCTS_FOR_MULTIPLES: f64 = 117.0;

    #[inline(always)]
    fn gather<'a, L: Lanes>(point: impl Fn(usize) -> &'a [Line; 1]) -> Affine<Fq<L>> {
        let (x, y) = Prime::gather(|lane| &point(lane)[0]);
        Affine { x, y }
    }

    #[inline(always)]
    fn scatter<L: Lanes>(
        points: &Affine<Fq<L>>,
        count: usize,
        out: &mut [[Line; 1]],
        place: impl Fn(usize) -> usize,
    ) {
        Prime::scatter(points.x, points.y, |lane, line| {
            if lane < count {
                out[place(lane)] = [line];
            }
        });
    }

    #[inline(always)]
    fn norm<L: Lanes>(a: &Fq<L>, b: &Fq<L>) -> Loose<Fq<L>> {
        a.loose_minus(*b)
    }

    #[inline(always)]
    fn invert_with<L: Lanes>(_a: &Fq<L>, _b: &Fq<L>, norm_inverse: &Fq<L>) -> Fq<L> {
        *norm_inverse
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct G2;

impl Group for G2 {
    type Curve = ark_bn254::g2::Config;
    type Coordinate<L: Lanes> = Fq2<L>;
    type Packed = [Line; 2];

    const PRODUCTS_TO_ADD: f64 = 14.5;
    const PRODUCTS_TO_MULTIPLY: f64 = 6700.0;
    const PRODUCTS_TO_DOUBLE: f64 = 17.0;
    const PRODUCTS_FOR_MULTIPLES: f64 = 318.0;

    #[inline(always)]
    fn gather<'a, L: Lanes>(point: impl Fn(usize) -> &'a [Line; 2]) -> Affine<Fq2<L>> {
        let x = Prime::gather(|lane| &point(lane)[0]);
        let y = Prime::gather(|lane| &point(lane)[1]);
        Affine { x: Fq2 { re: x.0, im: x.1 }, y: Fq2 { re: y.0, im: y.1 } }
    }

    #[inline(always)]
    fn scatter<L: Lanes>(
        points: &Affine<Fq2<L>>,
        count: usize,
        out: &mut [[Line; 2]],
        place: impl Fn(usize) -> usize,
    ) {
        for (half, coordinate) in [&points.x, &points.y].into_iter().enumerate() {
            Prime::scatter(coordinate.re, coordinate.im, |lane, line| {
                if lane < count {
                    out[place(lane)][half] = line;
                }
            });
        }
    }

    #[inline(always)]
    fn norm<L: Lanes>(a: &Fq2<L>, b: &Fq2<L>) -> Loose<Fq<L>> {
        Loose::from_reduced((*a - *b).norm())
    }

    #[inline(always)]
    fn invert_with<L: Lanes>(a: &Fq2<L>, b: &Fq2<L>, norm_inverse: &Fq<L>) -> Fq2<L> {
        // The conjugate, over the norm.
        let (re, im) = (a.re.loose_minus(b.re), b.im.loose_minus(a.im));
        Fq2 { re: re.times(*norm_inverse), im: im.times(*norm_inverse) }
    }
}

/// Infinity is (0, 0), which lies on neither curve.
#[derive(Clone, Copy, Default)]
pub(super) struct Affine<F> {
    pub x: F,
    pub y: F,
}

impl<F: Field> Affine<F> {
    pub fn from_fn<C: SWCurveConfig<BaseField = F::Value>>(point: impl Fn(usize) -> sw::Affine<C>) -> Self {
        let coordinates = |lane| point(lane).xy().unwrap_or_default();
        Self { x: F::from_fn(|lane| coordinates(lane).0), y: F::from_fn(|lane| coordinates(lane).1) }
    }

    pub fn points<C: SWCurveConfig<BaseField = F::Value>>(&self) -> [sw::Affine<C>; MAX_WIDTH] {
        let (x, y) = (self.x.values(), self.y.values());
        std::array::from_fn(|lane| match y[lane].is_zero() {
            true => sw::Affine::identity(),
            false => sw::Affine::new_unchecked(x[lane], y[lane]),
        })
    }

    #[inline(always)]
    pub fn select(mask: Mask, set: &Self, clear: &Self) -> Self {
        Self { x: F::select(mask, set.x, clear.x), y: F::select(mask, set.y, clear.y) }
    }
}

/// The point (x/z², y/z³). Adding equal or opposite points leaves z = 0, and z then stays 0.
#[derive(Clone, Copy, Default)]
pub(super) struct Jacobian<F> {
    pub x: F,
    pub y: F,
    pub z: F,
}

impl<F: Field> Jacobian<F> {
    #[inline(always)]
    pub fn from_affine(point: &Affine<F>) -> Self {
        Self { x: point.x, y: point.y, z: F::one() }
    }

    pub fn double(&mut self) {
        in_lanes!(F::Lanes, {
            let Self { x, y, z } = *self;
            let (xx, yy, yz) = (x.square(), y.square(), y * z);
            let (slope, yy2) = (xx.times::<3>(), yy.times::<2>());
            let (xyy2, slope2, y4) = (x * yy2, slope.square(), yy2.square());
            let xyy4 = xyy2.times::<2>();
            self.x = F::linear::<1, -2, 0>(slope2, xyy4, xyy4);
            self.z = yz.times::<2>();
            self.y = F::linear::<1, -2, 0>(slope * (xyy4 - self.x), y4, y4);
        });
    }

    /// Adds `other` in the lanes of `mask`.
    pub fn add_where(&mut self, mask: Mask, other: &Affine<F>) {
        in_lanes!(F::Lanes, {
            let Self { x, y, z } = *self;
            let (zz, yz) = (z.square(), other.y * z);
            let (run, rise) = (other.x * zz - x, yz * zz - y);
            let (run2, rise2, new_z) = (run.square(), rise.square(), z * run);
            let (run3, x_run2) = (run * run2, x * run2);
            let new_x = F::linear::<1, -1, -2>(rise2, run3, x_run2);
            let new_y = rise * (x_run2 - new_x) - y * run3;
            self.x = F::select(mask, new_x, x);
            self.y = F::select(mask, new_y, y);
            self.z = F::select(mask, new_z, z);
        });
    }

    /// Affine forms with one inversion. A lane in which any z is zero is (0, 0) throughout.
    pub fn normalize(points: &[Self]) -> Wiped<Affine<F>> {
        in_lanes!(F::Lanes, {
            let mut out = Wiped::<Affine<F>>::new(points.len());
            let mut product = F::one();
            for (point, out) in points.iter().zip(out.iter_mut()) {
                out.x = product;
                product = product * point.z;
            }
            let mut inverse = product.inverse();
            for (point, out) in points.iter().zip(out.iter_mut()).rev() {
                let over_z = inverse * out.x;
                inverse = inverse * point.z;
                let over_zz = over_z.square();
                *out = Affine { x: point.x * over_zz, y: point.y * over_z * over_zz };
            }
            out
        })
    }
}

#[inline(always)]
pub(super) fn is_infinity<G: Group>(point: &G::Packed) -> bool {
    // The first word nearly always tells, which saves a call to compare memory.
    point.as_ref()[0].0[0] == 0 && *point == G::Packed::default()
}

pub(super) fn pack<L: Lanes, G: Group>(points: &[ArkAffine<G>]) -> Vec<G::Packed> {
    let mut packed = vec![G::Packed::default(); points.len()];
    for (points, out) in points.chunks(L::WIDTH).zip(packed.chunks_mut(L::WIDTH)) {
        let lanes = Affine::from_fn(|lane| points.get(lane).copied().unwrap_or_default());
        in_lanes!(L, G::scatter::<L>(&lanes, points.len(), out, |lane| lane));
    }
    packed
}

/// The points of `packed` in lanes, with the last repeated in any lanes that are left.
pub(super) fn load<L: Lanes, G: Group>(packed: &[G::Packed]) -> Affine<G::Coordinate<L>> {
    in_lanes!(L, G::gather::<L>(|lane| &packed[lane.min(packed.len() - 1)]))
}

pub(super) fn unpack<L: Lanes, G: Group>(packed: &[G::Packed]) -> impl Iterator<Item = ArkAffine<G>> {
    packed.chunks(L::WIDTH).flat_map(|chunk| load::<L, G>(chunk).points().into_iter().take(chunk.len()))
}
