//! The shaders, and how each is put together from its files.

use ark_bn254::{FqConfig, FrConfig};
use ark_ff::{BigInt, MontConfig};
use wgpu::{ComputePipeline, Device};

/// Threads in a workgroup.
pub(super) const WORKGROUP: usize = 64;
/// Entries that one thread accumulates.
pub(super) const SEGMENT: usize = 32;
/// Pieces of a bucket that one thread merges.
pub(super) const RADIX: usize = 32;
/// Values of a transform that a workgroup holds: half of the 16 KiB that every adapter has.
pub(super) const TILE: usize = 256;

macro_rules! shader {
    ($($name:literal),+) => { concat!($(include_str!(concat!("shaders/", $name, ".wgsl"))),+) };
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Kernel {
    Count,
    Scan,
    Scatter,
    Accumulate { in_g2: bool },
    Fold { in_g2: bool },
    Butterflies,
    Pointwise,
}

fn field_constants<M: MontConfig<4>>() -> String {
    let element = |BigInt(words): BigInt<4>| {
        let [a, b, c, d] = words.map(|word| format!("{}u, {}u", word as u32, word >> 32));
        format!("Fp(vec4u({a}, {b}), vec4u({c}, {d}))")
    };
    let (modulus, one, inverse) = (element(M::MODULUS), element(M::R), M::INV as u32);
    format!("const P = {modulus};\nconst ONE = {one};\nconst MINUS_P_INVERSE = {inverse}u;\n")
}

impl Kernel {
    fn entry_point(self) -> &'static str {
        match self {
            Self::Count => "count",
            Self::Scan => "scan",
            Self::Scatter => "scatter",
            Self::Accumulate { .. } => "accumulate",
            Self::Fold { .. } => "fold",
            Self::Butterflies => "butterflies",
            Self::Pointwise => "pointwise",
        }
    }

    fn source(self, has_int64: bool) -> String {
        let (field, body) = match self {
            Self::Count | Self::Scan | Self::Scatter => {
                (field_constants::<FrConfig>(), shader!("layout", "sort"))
            }
            Self::Butterflies | Self::Pointwise => (field_constants::<FrConfig>(), shader!("ntt")),
            Self::Accumulate { in_g2 } | Self::Fold { in_g2 } => match in_g2 {
                false => (field_constants::<FqConfig>(), shader!("layout", "g1", "curve", "buckets")),
                true => (field_constants::<FqConfig>(), shader!("layout", "g2", "curve", "buckets")),
            },
        };
        let arithmetic =
            if has_int64 { shader!("field", "product_u64") } else { shader!("field", "product_u32") };
        let sizes = [("WORKGROUP", WORKGROUP), ("SEGMENT", SEGMENT), ("RADIX", RADIX), ("TILE", TILE)];
        let sizes = sizes.map(|(name, value)| format!("const {name} = {value}u;\n")).concat();
        [&sizes, &field, arithmetic, body].concat()
    }

    #[allow(unsafe_code)]
    pub fn compile(self, device: &Device, has_int64: bool) -> ComputePipeline {
        let label = Some(self.entry_point());
        let source = wgpu::ShaderSource::Wgsl(self.source(has_int64).into());
        let checks =
            wgpu::ShaderRuntimeChecks { force_loop_bounding: false, ..wgpu::ShaderRuntimeChecks::checked() };
        // SAFETY: only the guard against endless loops is dropped, because its counter keeps drivers
        // from unrolling. Every loop here counts up to a fixed bound, or halves a step.
        let module = unsafe {
            device.create_shader_module_trusted(wgpu::ShaderModuleDescriptor { label, source }, checks)
        };
        device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label,
            layout: None,
            module: &module,
            entry_point: label,
            compilation_options: Default::default(),
            cache: None,
        })
    }
}
