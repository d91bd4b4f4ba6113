//! The released API of `rlnx-kernels`.

use std::error::Error;
use std::fmt::{Debug, Display};
use std::ops::{Deref, DerefMut};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::PathBuf;
use std::sync::Arc;

use ark_bn254::{Fq12, Fr, G1Affine, G1Projective, G2Affine, G2Projective};
use rlnx_kernels::{
    Backend, BackendError, BackendKind, Bases, Cpu, DeviceClass, Equation, EquationKey, Icicle,
    IcicleOptions, Instance, Outcome, PointError, PointFault, Poseidon, ProofPoints, Quotient, Rows,
    Toeplitz, Traffic, Transform, Wgpu, WgpuOptions, Wiped,
};

use crate::any;

fn backend_error() {
    let _ = BackendError::Unavailable { reason: any::<String>(), remedy: any::<String>() };
    let _ = BackendError::Length { expected: any::<usize>(), actual: any::<usize>() };
    let _ = BackendError::DomainSize(any::<usize>());
    let _ = BackendError::OutOfMemory(any::<String>());
    let _ = BackendError::DeviceLost(any::<String>());
    let _ = BackendError::WrongResult(any::<String>());
    let _ = BackendError::Failed(any::<String>());
    implements!(BackendError: Clone + Debug + Display + Eq + Error + PartialEq + RefUnwindSafe + Send + Sync);
    implements!(BackendError: Unpin + UnwindSafe);
}

fn device_class() {
    let _ = DeviceClass::Cpu;
    let _ = DeviceClass::Software;
    let _ = DeviceClass::Hardware;
    implements!(DeviceClass: Clone + Copy + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin);
    implements!(DeviceClass: UnwindSafe);
}

fn rows<'a>(value: Rows<'a>) {
    let _ = Rows { a: any(), b: any() };
    let _: &'a [Fr] = value.a;
    let _: &'a [Fr] = value.b;
    implements!(Rows<'a>: Clone + Copy + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

fn traffic(value: Traffic) {
    let _: u64 = value.submissions;
    let _: u64 = value.dispatches;
    let _: u64 = value.bytes_up;
    let _: u64 = value.bytes_down;
    let _: u64 = value.most_threads;
    implements!(Traffic: Clone + Copy + Debug + Default + Eq + PartialEq + RefUnwindSafe + Send + Sync);
    implements!(Traffic: Unpin + UnwindSafe);
}

fn backend_kind() {
    let _ = BackendKind::Cpu;
    let _ = BackendKind::Wgpu;
    let _ = BackendKind::Icicle;
    const _: &[BackendKind] = BackendKind::ALL;
    let _: fn(BackendKind) -> &'static str = BackendKind::name;
    let _: fn(BackendKind) -> Result<Arc<dyn Backend>, BackendError> = BackendKind::open;
    let _: fn() -> Vec<Arc<dyn Backend>> = BackendKind::open_hardware;
    implements!(BackendKind: Clone + Copy + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin);
    implements!(BackendKind: UnwindSafe);
}

fn cpu() {
    let _: fn(&Cpu, &[&[u8; 128]]) -> Vec<Result<ProofPoints, PointError>> = Cpu::decompress;
    let _: fn(&Cpu, &[G1Affine], &[Fr]) -> Vec<G1Affine> = Cpu::multiply_in_g1;
    let _: fn(&Cpu, &[G2Affine], &[Fr]) -> Vec<G2Affine> = Cpu::multiply_in_g2;
    let _: fn() -> Cpu = Cpu::detect;
    let _: fn() -> Vec<Cpu> = Cpu::supported;
    let _: fn(&Cpu) -> &'static str = Cpu::lanes;
    let _: fn(&Cpu) -> usize = Cpu::width;
    let _: fn(&Cpu, &[(G1Affine, G2Affine)]) -> Option<Fq12> = Cpu::multi_pairing;
    implements!(Cpu: Backend + Clone + Copy + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin);
    implements!(Cpu: UnwindSafe);
}

fn point_error(value: PointError) {
    let _ = PointError { point: any(), fault: any() };
    let _: char = value.point;
    let _: PointFault = value.fault;
    implements!(PointError: Clone + Copy + Debug + Display + Eq + Error + PartialEq + RefUnwindSafe + Send);
    implements!(PointError: Sync + Unpin + UnwindSafe);
}

fn point_fault() {
    let _ = PointFault::Infinity;
    let _ = PointFault::NotCanonical;
    let _ = PointFault::NotOnCurve;
    implements!(PointFault: Clone + Copy + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin);
    implements!(PointFault: UnwindSafe);
}

fn proof_points() {
    let _: fn(&ProofPoints) -> (G1Affine, G2Affine, G1Affine) = ProofPoints::points;
    implements!(ProofPoints: Clone + Copy + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin);
    implements!(ProofPoints: UnwindSafe);
}

fn equation() {
    let _: fn(Cpu, EquationKey) -> Option<Equation> = Equation::new;
    let _: fn(&Equation, &[Instance<'_>]) -> Vec<Outcome> = Equation::check_each;
    let _: fn(&Equation, &[Instance<'_>], &[u128]) -> bool = Equation::holds_for_all;
    implements!(Equation: Send + Sync + Unpin);
}

fn equation_key(value: EquationKey) {
    let _ = EquationKey { alpha: any(), beta: any(), gamma: any(), delta: any(), inputs: any() };
    let _: G1Affine = value.alpha;
    let _: G2Affine = value.beta;
    let _: G2Affine = value.gamma;
    let _: G2Affine = value.delta;
    let _: Vec<G1Affine> = value.inputs;
    implements!(EquationKey: Clone + Debug + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

fn instance<'a>(value: Instance<'a>) {
    let _ = Instance { proof: any(), inputs: any() };
    let _: &'a ProofPoints = value.proof;
    let _: &'a [Fr] = value.inputs;
    implements!(Instance<'a>: Clone + Copy + Debug + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

fn outcome(value: Outcome) {
    let _ = Outcome::Holds;
    let _ = Outcome::Fails;
    let _ = Outcome::OutsideSubgroup;
    match value {
        Outcome::Holds | Outcome::Fails | Outcome::OutsideSubgroup => {}
    }
    const { assert!(Outcome::Holds as isize == 0) };
    const { assert!(Outcome::Fails as isize == 1) };
    const { assert!(Outcome::OutsideSubgroup as isize == 2) };
    implements!(Outcome: Clone + Copy + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin);
    implements!(Outcome: UnwindSafe);
}

fn poseidon() {
    let _: fn(Cpu, usize, &[Fr], &[Vec<Fr>]) -> Option<Poseidon> = Poseidon::new;
    let _: fn(&Poseidon, &[Fr], &mut [Fr]) = Poseidon::hash;
    implements!(Poseidon: Send + Sync + Unpin);
}

fn toeplitz() {
    let _: fn(&Toeplitz, &[Fr]) -> Result<Wiped<Fr>, BackendError> = Toeplitz::times;
    implements!(Toeplitz: Send + Sync + Unpin);

    fn new(cpu: Cpu, places: &[usize], entry: impl Fn(isize) -> Fr) -> Result<Toeplitz, BackendError> {
        Toeplitz::new(cpu, places, entry)
    }
}

fn icicle() {
    let _: fn(&IcicleOptions) -> Result<Icicle, BackendError> = Icicle::open;
    implements!(Icicle: Backend + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

fn icicle_options(value: IcicleOptions) {
    let _: Option<PathBuf> = value.folder;
    let _: String = value.device;
    let _: u16 = value.number;
    let _: fn() -> Result<IcicleOptions, BackendError> = IcicleOptions::from_env;
    implements!(IcicleOptions: Clone + Debug + Default + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

fn wgpu() {
    let _: fn(&WgpuOptions) -> Result<Wgpu, BackendError> = Wgpu::open;
    let _: fn(&Wgpu) = Wgpu::close;
    implements!(Wgpu: Backend + Send + Sync + Unpin);
}

fn wgpu_options(value: WgpuOptions) {
    let _: Option<String> = value.adapter;
    let _: bool = value.hardware_only;
    let _: bool = value.only_32_bit;
    let _: Option<u64> = value.max_buffer_bytes;
    let _: fn() -> WgpuOptions = WgpuOptions::from_env;
    implements!(WgpuOptions: Clone + Debug + Default + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

fn wiped() {
    fn new<T: Copy + Default>(len: usize) -> Wiped<T> {
        Wiped::<T>::new(len)
    }

    fn from_slice<T: Copy + Default>(values: &[T]) -> Wiped<T> {
        Wiped::<T>::from_slice(values)
    }

    fn is_send<T: Copy + Default + Send>(value: Wiped<T>) -> impl Send {
        value
    }

    fn is_sync<T: Copy + Default + Sync>(value: Wiped<T>) -> impl Sync {
        value
    }

    fn is_unpin<T: Copy + Default>(value: Wiped<T>) -> impl Unpin {
        value
    }

    fn is_unwind_safe<T: Copy + Default + UnwindSafe>(value: Wiped<T>) -> impl UnwindSafe {
        value
    }

    fn is_ref_unwind_safe<T: Copy + Default + RefUnwindSafe>(value: Wiped<T>) -> impl RefUnwindSafe {
        value
    }

    fn is_clone<T: Copy + Default>(value: Wiped<T>) -> impl Clone {
        value
    }

    fn is_from<T: Copy + Default>(value: Wiped<T>) -> impl From<Vec<T>> {
        value
    }

    fn is_deref<T: Copy + Default>(value: Wiped<T>) -> impl Deref<Target = [T]> {
        value
    }

    fn is_deref_mut<T: Copy + Default>(value: Wiped<T>) -> impl DerefMut {
        value
    }

    fn is_debug<T: Copy + Default>(value: Wiped<T>) -> impl Debug {
        value
    }
}

fn backend() {
    let _: fn(&Own) -> &'static str = <Own as Backend>::name;
    let _: fn(&Own) -> String = <Own as Backend>::device;
    let _: fn(&Own) -> DeviceClass = <Own as Backend>::class;
    let _: fn(&Own) -> Cpu = <Own as Backend>::host;
    let _: fn(&Own) -> Option<Traffic> = <Own as Backend>::traffic;
    let _: fn(&Own, &[G1Affine]) -> Result<Box<dyn Bases<G1Projective>>, BackendError> =
        <Own as Backend>::load_g1;
    let _: fn(&Own, &[G2Affine]) -> Result<Box<dyn Bases<G2Projective>>, BackendError> =
        <Own as Backend>::load_g2;
    let _: fn(&Own, usize) -> Result<Box<dyn Transform>, BackendError> = <Own as Backend>::load_transform;
    let _: fn(&Own, &[G1Affine]) -> Result<Box<dyn Quotient>, BackendError> = <Own as Backend>::load_quotient;
    let _: &dyn Backend = any::<&Own>();

    struct Own;

    impl Backend for Own {
        fn name(&self) -> &'static str {
            any()
        }

        fn device(&self) -> String {
            any()
        }

        fn load_g1(&self, _: &[G1Affine]) -> Result<Box<dyn Bases<G1Projective>>, BackendError> {
            any()
        }

        fn load_g2(&self, _: &[G2Affine]) -> Result<Box<dyn Bases<G2Projective>>, BackendError> {
            any()
        }

        fn load_transform(&self, _: usize) -> Result<Box<dyn Transform>, BackendError> {
            any()
        }

        fn load_quotient(&self, _: &[G1Affine]) -> Result<Box<dyn Quotient>, BackendError> {
            any()
        }
    }

    fn supertraits(value: impl Backend) -> impl Send + Sync {
        value
    }
}

fn bases() {
    let _: fn(&Own, &[&[Fr]]) -> Result<Vec<u8>, BackendError> = <Own as Bases<u8>>::msm;
    let _: fn(&Own) = <Own as Bases<u8>>::warm_up;
    let _: &dyn Bases<u8> = any::<&Own>();

    struct Own;

    impl Bases<u8> for Own {
        fn msm(&self, _: &[&[Fr]]) -> Result<Vec<u8>, BackendError> {
            any()
        }
    }

    fn supertraits(value: impl Bases<u8>) -> impl Send + Sync {
        value
    }
}

fn quotient() {
    let _: fn(&Own, &[Rows<'_>]) -> Result<Vec<G1Projective>, BackendError> = <Own as Quotient>::commit;
    let _: fn(&Own) = <Own as Quotient>::warm_up;
    let _: &dyn Quotient = any::<&Own>();

    struct Own;

    impl Quotient for Own {
        fn commit(&self, _: &[Rows<'_>]) -> Result<Vec<G1Projective>, BackendError> {
            any()
        }
    }

    fn supertraits(value: impl Quotient) -> impl Send + Sync {
        value
    }
}

fn transform() {
    let _: fn(&Own, &mut [Fr]) -> Result<(), BackendError> = <Own as Transform>::forward;
    let _: fn(&Own, &mut [Fr]) -> Result<(), BackendError> = <Own as Transform>::inverse;
    let _: &dyn Transform = any::<&Own>();

    struct Own;

    impl Transform for Own {
        fn forward(&self, _: &mut [Fr]) -> Result<(), BackendError> {
            any()
        }

        fn inverse(&self, _: &mut [Fr]) -> Result<(), BackendError> {
            any()
        }
    }

    fn supertraits(value: impl Transform) -> impl Send + Sync {
        value
    }
}

fn functions() {
    let _: fn(&dyn Backend) -> Result<(), BackendError> = rlnx_kernels::self_test;
}
