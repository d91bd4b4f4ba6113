//! Safe calls into ICICLE, on the owner's thread. Whatever would make it throw is checked first.

#![allow(unsafe_code)]

use std::ffi::CString;
use std::path::PathBuf;

use ark_bn254::Fr;
use ark_ff::PrimeField;

use super::abi::{self, DomainConfig, Functions, MsmConfig, NttConfig, Pointer, VectorConfig, check};
use super::library;
use super::owner::Address;
use crate::device::Words;
use crate::domain::Domain;
use crate::{BackendError, Traffic, Wiped};

/// A stretch of device memory, in field elements.
#[derive(Clone, Copy)]
pub(super) struct Memory {
    address: usize,
    len: usize,
}

impl Memory {
    /// The `index`th of `count` equal parts.
    pub fn part(self, index: usize, count: usize) -> Self {
        assert!(index < count);
        let len = self.len / count;
        Self { address: self.address + index * len * size_of::<Words>(), len }
    }

    fn pointer(self) -> Pointer {
        std::ptr::with_exposed_provenance_mut(self.address)
    }

    fn bytes(self) -> usize {
        self.len * size_of::<Words>()
    }
}

/// Precomputed bases. An MSM with another width or factor than these would be silently wrong.
#[derive(Clone, Copy)]
pub(super) struct Table {
    pub memory: Memory,
    bases: usize,
    degree: usize,
    window_bits: usize,
    factor: usize,
}

pub(super) struct Context {
    api: Functions,
    domain_size: usize,
    /// Wiped and freed after each piece of work.
    scratch: Vec<Memory>,
    pub traffic: Traffic,
}

/// Calls one of ICICLE's functions and checks its code.
macro_rules! call {
    ($function:expr, $doing:literal $(, $argument:expr)*) => {
        // SAFETY: the types are those of ICICLE's headers. This thread's device is set, or is being
        // set. Each pointer is to live memory of at least the length given with it: `Memory` comes
        // only from `allocate`, and each caller derives its lengths from it.
        check(unsafe { ($function)($($argument),*) }, $doing)
    };
}

impl Context {
    pub fn open((folder, kind, number): &Address) -> Result<Self, BackendError> {
        let api = library::load(folder)?;
        let backends = crate::settings::setting("ICICLE_BACKEND_INSTALL_DIR")
            .map_or(folder.join("backend"), PathBuf::from);
        if backends.is_dir()
            && let Ok(path) = CString::new(backends.as_os_str().as_encoded_bytes())
        {
            // The code says nothing: it is zero even for a missing folder.
            call!(api.load_backend, "loading its backends", path.as_ptr(), true).ok();
        }
        let mut listed = [0; 1024];
        call!(api.registered_devices, "listing its devices", listed.as_mut_ptr(), listed.len() - 1)?;
        let listed = String::from_utf8_lossy(listed.split(|byte| *byte == 0).next().unwrap_or_default());

        // Setting a device that is not registered throws.
        let mut device = abi::Device { kind: [0; 64], id: i32::from(*number) };
        device.kind[..63].iter_mut().zip(kind.bytes()).for_each(|(place, byte)| *place = byte);
        if !listed.split(',').any(|registered| registered.trim() == kind)
            || call!(api.is_device_available, "finding the device", &device).is_err()
        {
            return Err(BackendError::Unavailable {
                reason: format!("ICICLE has no {kind:?} device, only {listed:?}"),
                remedy: format!(
                    "install its backend under {}, or set RLNX_ICICLE_DEVICE",
                    backends.display()
                ),
            });
        }
        call!(api.set_device, "setting the device", &device).map_err(|_| BackendError::Unavailable {
            reason: format!("ICICLE cannot use {kind} device {number}"),
            remedy: "check the driver with nvidia-smi, and the number in RLNX_ICICLE_DEVICE".into(),
        })?;
        Ok(Self { api, domain_size: 0, scratch: Vec::new(), traffic: Traffic::default() })
    }

    /// Memory that lasts until the end of this piece of work.
    pub fn allocate(&mut self, len: usize) -> Result<Memory, BackendError> {
        let mut pointer = Pointer::default();
        call!(self.api.malloc, "allocating", &mut pointer, len * size_of::<Words>())?;
        let memory = Memory { address: pointer.expose_provenance(), len };
        self.scratch.push(memory);
        Ok(memory)
    }

    /// Has a table's memory freed with the scratch. The table must not be used again.
    pub fn discard(&mut self, table: Table) {
        self.scratch.push(table.memory);
    }

    pub fn release_scratch(&mut self) -> Result<(), BackendError> {
        let mut outcome = Ok(());
        for memory in std::mem::take(&mut self.scratch) {
            let wiped = call!(self.api.memset, "wiping memory", memory.pointer(), 0, memory.bytes());
            outcome = outcome.and(wiped).and(call!(self.api.free, "freeing memory", memory.pointer()));
        }
        outcome
    }

    pub fn write(&mut self, memory: Memory, words: &[Words]) -> Result<(), BackendError> {
        assert!(words.len() <= memory.len);
        self.traffic.submissions += 1;
        self.traffic.bytes_up += size_of_val(words) as u64;
        call!(
            self.api.copy_to_device,
            "copying to the device",
            memory.pointer(),
            words.as_ptr().cast(),
            size_of_val(words)
        )
    }

    pub fn upload(&mut self, words: &[Words]) -> Result<Memory, BackendError> {
        let memory = self.allocate(words.len())?;
        self.write(memory, words).map(|()| memory)
    }

    pub fn download(&mut self, memory: Memory) -> Result<Wiped<Words>, BackendError> {
        let mut words = Wiped::<Words>::new(memory.len);
        self.traffic.bytes_down += memory.bytes() as u64;
        call!(
            self.api.copy_to_host,
            "copying from the device",
            words.as_mut_ptr().cast(),
            memory.pointer(),
            memory.bytes()
        )?;
        Ok(words)
    }

    /// From canonical points of G1 (`degree` 1) or G2 (2). The table lasts until it is discarded.
    pub fn precompute(
        &mut self,
        points: &[Words],
        degree: usize,
        window_bits: usize,
        factor: usize,
    ) -> Result<Table, BackendError> {
        let (input, memory) = (self.upload(points)?, self.allocate(points.len() * factor)?);
        let (bases, config) = (points.len() / (2 * degree), MsmConfig::new(window_bits, factor, 1));
        call!(
            self.api.precompute[degree - 1],
            "precomputing bases",
            input.pointer(),
            bases as i32,
            &config,
            memory.pointer()
        )?;
        // On CUDA it can return before its stream has ended.
        call!(self.api.synchronize, "waiting for the device")?;
        self.scratch.pop();
        Ok(Table { memory, bases, degree, window_bits, factor })
    }

    /// Homogeneous X, Y and Z of one sum for each vector in `scalars`, which are in Montgomery form.
    pub fn msm(&mut self, table: Table, scalars: Memory) -> Result<Wiped<Words>, BackendError> {
        let items = scalars.len / table.bases;
        let config = MsmConfig::new(table.window_bits, table.factor, items);
        let mut sums = Wiped::<Words>::new(items * 3 * table.degree);
        self.traffic.dispatches += 1;
        self.traffic.bytes_down += size_of_val(&*sums) as u64;
        let (msm, bases) = (self.api.msm[table.degree - 1], table.memory.pointer());
        call!(
            msm,
            "an MSM",
            scalars.pointer(),
            bases,
            table.bases as i32,
            &config,
            sums.as_mut_ptr().cast()
        )?;
        Ok(sums)
    }

    /// Transforms each vector in place. The transform is linear, so Montgomery form passes through.
    pub fn ntt(
        &mut self,
        domain: Domain,
        values: Memory,
        inverse: bool,
        coset: Fr,
    ) -> Result<(), BackendError> {
        // A transform larger than the domain throws, and a second set-up alone has no effect.
        if domain.size > self.domain_size {
            if std::mem::take(&mut self.domain_size) > 0 {
                call!(self.api.release_domain, "releasing the NTT domain")?;
            }
            call!(
                self.api.init_domain,
                "setting up the NTT domain",
                &domain.root.into_bigint().0,
                &DomainConfig::default()
            )?;
            self.domain_size = domain.size;
        }
        let config = NttConfig::new(coset.into_bigint().0, values.len / domain.size);
        self.traffic.dispatches += 1;
        call!(
            self.api.ntt,
            "an NTT",
            values.pointer(),
            domain.size as i32,
            inverse.into(),
            &config,
            values.pointer()
        )
    }

    pub fn multiply(&mut self, a: Memory, b: Memory, out: Memory) -> Result<(), BackendError> {
        self.pointwise(self.api.vector_mul, [a, b, out])
    }

    pub fn subtract(&mut self, a: Memory, b: Memory, out: Memory) -> Result<(), BackendError> {
        self.pointwise(self.api.vector_sub, [a, b, out])
    }

    fn pointwise(
        &mut self,
        operation: abi::VectorOperation,
        [a, b, out]: [Memory; 3],
    ) -> Result<(), BackendError> {
        let len = a.len.min(b.len).min(out.len) as u64;
        self.traffic.dispatches += 1;
        call!(
            operation,
            "a vector operation",
            a.pointer(),
            b.pointer(),
            len,
            &VectorConfig::ON_DEVICE,
            out.pointer()
        )
    }
}
