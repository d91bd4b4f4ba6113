//! Which lanes this processor has, and the choice among them.

use std::sync::OnceLock;

use super::Lanes;
use crate::settings::{means_off, setting};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::cpu) enum Kind {
    #[cfg(target_arch = "x86_64")]
    Ifma,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Adx,
    #[cfg(neon)]
    Neon,
    #[cfg(neon)]
    Umulh,
    #[cfg(relaxed_simd)]
    RelaxedSimd,
    #[cfg(simd128)]
    Simd128,
    Portable,
}

/// Evaluates `$body` with `$lanes` naming the type of `$kind`.
macro_rules! dispatch {
    ($kind:expr, $lanes:ident => $body:expr) => {{
        use $crate::cpu::lanes;
        match $kind {
            #[cfg(target_arch = "x86_64")]
            lanes::Kind::Ifma => {
                type $lanes = lanes::ifma::Ifma;
                $body
            }
            #[cfg(target_arch = "x86_64")]
            lanes::Kind::Avx2 => {
                type $lanes = lanes::limbs29::Limbs29<lanes::quad::Quad>;
                $body
            }
            #[cfg(target_arch = "x86_64")]
            lanes::Kind::Adx => {
                type $lanes = lanes::portable::Single<lanes::adx::Adx>;
                $body
            }
            #[cfg(neon)]
            lanes::Kind::Neon => {
                type $lanes = lanes::limbs29::Limbs29<lanes::neon::Neon>;
                $body
            }
            #[cfg(neon)]
            lanes::Kind::Umulh => {
                type $lanes = lanes::portable::Single<lanes::umulh::Umulh>;
                $body
            }
            #[cfg(relaxed_simd)]
            lanes::Kind::RelaxedSimd => {
                type $lanes = lanes::float52::Float52<lanes::simd128::Simd128>;
                $body
            }
            #[cfg(simd128)]
            lanes::Kind::Simd128 => {
                type $lanes = lanes::limbs29::Limbs29<lanes::simd128::Simd128>;
                $body
            }
            #[cfg(simd128)]
            lanes::Kind::Portable => {
                type $lanes = lanes::limbs29::Limbs29<lanes::word::Word>;
                $body
            }
            #[cfg(not(simd128))]
            lanes::Kind::Portable => {
                type $lanes = lanes::portable::Single<lanes::portable::Plain>;
                $body
            }
        }
    }};
}
pub(in crate::cpu) use dispatch;

/// As `dispatch`, for a kind of width one. Its types hold arkworks' own words, and the others stay out of the code.
macro_rules! dispatch_narrow {
    ($kind:expr, $lanes:ident => $body:expr) => {{
        use $crate::cpu::lanes;
        match $kind {
            #[cfg(target_arch = "x86_64")]
            lanes::Kind::Adx => {
                type $lanes = lanes::portable::Single<lanes::adx::Adx>;
                $body
            }
            #[cfg(neon)]
            lanes::Kind::Umulh => {
                type $lanes = lanes::portable::Single<lanes::umulh::Umulh>;
                $body
            }
            _ => {
                type $lanes = lanes::portable::Single<lanes::portable::Plain>;
                $body
            }
        }
    }};
}
pub(in crate::cpu) use dispatch_narrow;

const TIMED_TURNS: usize = 8;
const TIMED_PRODUCTS: usize = 512;

/// The place of the least time. A later one must win by a tenth, so that noise seldom changes the choice.
pub(super) fn clear_winner(seconds: &[f64]) -> usize {
    (0..seconds.len()).fold(0, |best, next| if seconds[next] < 0.9 * seconds[best] { next } else { best })
}

impl Kind {
    #[allow(clippy::vec_init_then_push, reason = "the steps differ between targets")]
    pub fn supported() -> Vec<Self> {
        let mut kinds = Vec::new();
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("adx") && is_x86_feature_detected!("bmi2") {
            // `narrow` turns the vector kinds into `Adx`, so they need it.
            let has_ifma = is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512ifma");
            kinds.extend((has_ifma && !cfg!(emulate_ifma)).then_some(Self::Ifma));
            kinds.extend(is_x86_feature_detected!("avx2").then_some(Self::Avx2));
            kinds.push(Self::Adx);
            // The model is slow, so it never comes first.
            kinds.extend(cfg!(emulate_ifma).then_some(Self::Ifma));
        }
        #[cfg(neon)]
        kinds.extend([Self::Neon, Self::Umulh]);
        #[cfg(relaxed_simd)]
        kinds.extend(super::simd128::has_fused_multiply_add().then_some(Self::RelaxedSimd));
        #[cfg(simd128)]
        kinds.push(Self::Simd128);
        kinds.push(Self::Portable);
        kinds
    }

    pub fn detect() -> Self {
        static CHOICE: OnceLock<Kind> = OnceLock::new();
        *CHOICE.get_or_init(|| match setting("RLNX_SIMD") {
            Some(value) if means_off(&value) => Self::supported()[0].narrow(),
            Some(value) if value.eq_ignore_ascii_case("generic") => Self::Portable,
            Some(value) => Self::supported()
                .into_iter()
                .find(|kind| value.eq_ignore_ascii_case(kind.name()))
                .unwrap_or_else(Self::fastest),
            None => Self::fastest(),
        })
    }

    /// Vector lanes can lose to narrow ones, as where the processor splits wide instructions in two, or has a
    /// quick scalar multiplier. So each kind's products are timed, in a quarter of a millisecond.
    fn fastest() -> Self {
        let mut kinds = Self::supported();
        let first_narrow =
            kinds.iter().position(|kind| kind.width() == 1).expect("the portable kind is there");
        kinds.truncate(first_narrow + 1);
        // WebAssembly has no clock of its own, and its engines compile a function better once it has run.
        if kinds.len() == 1 || cfg!(target_family = "wasm") {
            return kinds[0];
        }
        // The least of several turns, since a core may be interrupted or still be waking its vector units.
        let mut seconds = vec![f64::MAX; kinds.len()];
        for _ in 0..TIMED_TURNS {
            for (kind, least) in kinds.iter().zip(&mut seconds) {
                *least = least.min(crate::cpu::products::seconds_each(*kind, TIMED_PRODUCTS));
            }
        }
        kinds[clear_winner(&seconds)]
    }

    pub fn name(self) -> &'static str {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Ifma => "avx512-ifma",
            #[cfg(target_arch = "x86_64")]
            Self::Avx2 => "avx2",
            #[cfg(target_arch = "x86_64")]
            Self::Adx => "portable-adx",
            #[cfg(neon)]
            Self::Neon => "neon",
            #[cfg(neon)]
            Self::Umulh => "portable-umulh",
            #[cfg(relaxed_simd)]
            Self::RelaxedSimd => "relaxed-simd",
            #[cfg(simd128)]
            Self::Simd128 => "simd128",
            Self::Portable => "portable",
        }
    }

    pub fn width(self) -> usize {
        dispatch!(self, L => L::WIDTH)
    }

    /// The best kind of width one.
    pub fn narrow(self) -> Self {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Ifma | Self::Avx2 => Self::Adx,
            #[cfg(neon)]
            Self::Neon => Self::Umulh,
            #[cfg(relaxed_simd)]
            Self::RelaxedSimd => Self::Portable,
            #[cfg(simd128)]
            Self::Simd128 => Self::Portable,
            narrow => narrow,
        }
    }

    /// A lone item finishes sooner without idle lanes.
    pub fn for_items(self, count: usize) -> Self {
        if count > 1 { self } else { self.narrow() }
    }

    /// A transform in lanes needs a whole square block to transpose.
    pub fn for_transform(self, size: usize) -> Self {
        if size >= self.width().pow(2) { self } else { self.narrow() }
    }
}
