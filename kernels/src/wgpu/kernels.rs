//! The shaders, and how each is put together from its files.

use ark_bn254::{FqConfig, FrConfig};

use super::limbs::{self, Product, Width};

/// Threads in a workgroup.
pub(super) const WORKGROUP: usize = 64;
/// Entries that one thread accumulates.
pub(super) const SEGMENT: usize = 32;
/// Points that one thread of a tree adds up.
pub(super) const RADIX: usize = 4;
/// Values of a transform that a workgroup holds: half of the 16 KiB that every adapter has.
pub(super) const TILE: usize = 256;

macro_rules! shader {
    ($($name:literal),+) => { concat!($(include_str!(concat!("shaders/", $name, ".wgsl"))),+) };
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Group {
    G1,
    G2,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Kernel {
    Count,
    Scan,
    Scatter,
    Accumulate(Group),
    Fold(Group),
    Collect(Group),
    Butterflies,
    Scale,
    Spread,
    OnCoset,
    ByProductRule,
    Multiply,
}

impl Kernel {
    const ALL: [Self; 15] = [
        Self::Count,
        Self::Scan,
        Self::Scatter,
        Self::Accumulate(Group::G1),
        Self::Accumulate(Group::G2),
        Self::Fold(Group::G1),
        Self::Fold(Group::G2),
        Self::Collect(Group::G1),
        Self::Collect(Group::G2),
        Self::Butterflies,
        Self::Scale,
        Self::Spread,
        Self::OnCoset,
        Self::ByProductRule,
        Self::Multiply,
    ];

    pub fn entry_point(self) -> &'static str {
        match self {
            Self::Count => "count",
            Self::Scan => "scan",
            Self::Scatter => "scatter",
            Self::Accumulate(_) => "accumulate",
            Self::Fold(_) => "fold",
            Self::Collect(_) => "collect",
            Self::Butterflies => "butterflies",
            Self::Scale => "scale",
            Self::Spread => "spread",
            Self::OnCoset => "on_coset",
            Self::ByProductRule => "by_product_rule",
            Self::Multiply => "multiply",
        }
    }

    pub fn workgroup(self) -> usize {
        if self == Self::Butterflies { TILE / 2 } else { WORKGROUP }
    }

    pub fn module(self) -> Module {
        match self {
            Self::Count | Self::Scan | Self::Scatter => Module::Sort,
            Self::Accumulate(group) | Self::Fold(group) | Self::Collect(group) => Module::Points(group),
            Self::Butterflies | Self::Scale => Module::Transforms,
            Self::Spread | Self::OnCoset | Self::ByProductRule => Module::Quotient,
            Self::Multiply => Module::Probe,
        }
    }
}

/// Kernels that share one source.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Module {
    Sort,
    Points(Group),
    Transforms,
    Quotient,
    Probe,
}

impl Module {
    pub fn source(self, width: Width) -> String {
        let sizes = [("WORKGROUP", WORKGROUP), ("SEGMENT", SEGMENT), ("RADIX", RADIX), ("TILE", TILE)];
        let sizes = sizes.map(|(name, value)| format!("const {name} = {value}u;\n")).concat();
        let limbs = match self {
            Self::Points(Group::G1) => {
                limbs::source::<FqConfig>(width, &[Product::One, Product::Square, Product::Two])
            }
            Self::Points(Group::G2) => limbs::source::<FqConfig>(width, &[Product::One, Product::Two]),
            _ => limbs::source::<FrConfig>(width, &[Product::One]),
        };
        let files = match self {
            Self::Sort => shader!("layout", "sort"),
            Self::Points(Group::G1) => shader!("layout", "g1", "curve", "buckets", "accumulate", "fold"),
            Self::Points(Group::G2) => shader!("layout", "g2", "curve", "buckets", "accumulate", "fold"),
            Self::Transforms => shader!("ntt"),
            Self::Quotient => shader!("quotient"),
            Self::Probe => shader!("probe"),
        };
        [&sizes, &limbs, shader!("field"), files].concat()
    }
}

/// A shader as a driver gets it.
#[derive(Clone, Debug)]
pub struct Shader {
    /// What it is, for people.
    pub name: String,
    /// The bits of the integers in which it multiplies.
    pub bits: usize,
    /// Its WGSL.
    pub source: String,
    /// The function to run.
    pub entry_point: &'static str,
}

/// Every shader in both widths.
pub fn shaders() -> Vec<Shader> {
    let shader = |kernel: Kernel, width: Width| {
        let entry_point = kernel.entry_point();
        let name = match kernel.module() {
            Module::Points(group) => format!("{entry_point} in {group:?}"),
            _ => entry_point.into(),
        };
        Shader { name, bits: width.bits(), source: kernel.module().source(width), entry_point }
    };
    Kernel::ALL
        .iter()
        .flat_map(|kernel| [Width::Bits32, Width::Bits64].map(|it| shader(*kernel, it)))
        .collect()
}
