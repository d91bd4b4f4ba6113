//! The table of every base times every window's power of two.
//!
//! Brickell, Gordon, McCurley and Wilson, "Fast exponentiation with precomputation",
//! <https://doi.org/10.1007/3-540-47555-9_18>.

use std::marker::PhantomData;

use super::digits::{FULL_BITS, Windows};
use super::pages::Pages;
use crate::Wiped;
use crate::cpu::curve::{self, Group, Jacobian};
use crate::cpu::lanes::{Lanes, in_lanes};
use crate::cpu::{parallel, products};

/// Larger sets of bases go without a table.
const MAX_BYTES: usize = 1 << 30;

pub(in crate::cpu) struct WindowTable<G> {
    pub(super) windows: Windows,
    /// Shift `w` of base `i` is at `i · windows.count + w`.
    memory: Pages,
    group: PhantomData<G>,
}

impl<G: Group> WindowTable<G> {
    /// `None` if the table is too large or the memory is not to be had.
    pub fn build<L: Lanes>(bases: &[G::Packed]) -> Option<Self> {
        let windows =
            Windows::cheapest(FULL_BITS, |windows| windows.count * bases.len() + 3 * windows.half());
        let bytes = bases.len().checked_mul(windows.count * size_of::<G::Packed>());
        let mut memory = Pages::new(bytes.filter(|bytes| (1..=MAX_BYTES).contains(bytes))?)?;
        Self::fill::<L>(bases, windows, bytemuck::cast_slice_mut(memory.bytes_mut()));
        Some(Self { windows, memory, group: PhantomData })
    }

    /// The same table for other windows, in arkworks' form.
    #[cfg(feature = "wgpu")]
    pub fn listed<L: Lanes>(
        bases: &[curve::ArkAffine<G>],
        bits: usize,
        count: usize,
    ) -> Vec<curve::ArkAffine<G>> {
        let mut table = vec![G::Packed::default(); bases.len() * count];
        Self::fill::<L>(&curve::pack::<L, G>(bases), Windows { bits, count }, &mut table);
        curve::unpack::<L, G>(&table).collect()
    }

    pub(super) fn fill<L: Lanes>(bases: &[G::Packed], windows: Windows, out: &mut [G::Packed]) {
        parallel::fill_chunks((bases, L::WIDTH), (out, L::WIDTH * windows.count), |bases, out| {
            Self::fill_vector::<L>(bases, windows, out);
        });
    }

    fn fill_vector<L: Lanes>(bases: &[G::Packed], windows: Windows, out: &mut [G::Packed]) {
        products::count::<L>(
            ((windows.count - 1) * windows.bits + windows.count) as f64 * G::PRODUCTS_TO_DOUBLE,
        );
        in_lanes!(L, {
            let mut point = Jacobian::from_affine(&curve::load::<L, G>(bases));
            let mut shifts = Wiped::new(windows.count);
            shifts[0] = point;
            for shift in &mut shifts[1..] {
                for _ in 0..windows.bits {
                    point.double();
                }
                *shift = point;
            }
            for (window, shift) in Jacobian::normalize(&shifts).iter().enumerate() {
                G::scatter::<L>(shift, bases.len(), out, |lane| lane * windows.count + window);
            }
        });
    }

    pub fn points(&self) -> &[G::Packed] {
        bytemuck::cast_slice(self.memory.bytes())
    }
}
