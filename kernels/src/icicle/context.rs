//! Safe calls into ICICLE, on the owner's thread. Whatever would make it throw is checked first.

#![allow(unsafe_code)]

use std::ffi::CString;
use std::ops::Range;
use std::path::PathBuf;

use ark_bn254::Fr;
use ark_ff::{Field, PrimeField};

use super::abi::{self, DomainConfig, Functions, MsmConfig, NttConfig, Pointer, VectorConfig, check};
use super::library;
use super::owner::{Address, Lent};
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
    fn stretch(self, first: usize, len: usize) -> Self {
        assert!(first + len <= self.len);
        Self { address: self.address + first * size_of::<Words>(), len }
    }

    /// The `index`th of `count` equal parts.
    pub fn part(self, index: usize, count: usize) -> Self {
        let len = self.len / count;
        self.stretch(index * len, len)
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
    /// Whether a call may return before the device has done it.
    pub is_async: bool,
    pub traffic: Traffic,
}

/// Calls one of ICICLE's functions and checks its code.
macro_rules! call {
    ($function:expr, $doing:literal $(, $argument:expr)*) => {
        // SAFETY: the types are those of ICICLE's headers. This thread's device is set, or is being
        // set. Each pointer is to live memory of at least the length given with it: `Memory` comes
        // only from `allocate`, `Lent` only from `Caller::run_on`, and each caller derives its lengths from them.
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
            // A library that is met before one that it needs fails to load the first time.
            for _ in 0..2 {
                // The code says nothing: it is zero even for a missing folder.
                call!(api.load_backend, "loading its backends", path.as_ptr(), true).ok();
            }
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
        Ok(Self { api, domain_size: 0, scratch: Vec::new(), is_async: false, traffic: Traffic::default() })
    }

    /// Of this device's kind.
    pub fn device_count(&self) -> Result<u16, BackendError> {
        let mut count = 0;
        call!(self.api.device_count, "counting its devices", &mut count)?;
        Ok(u16::try_from(count).unwrap_or(0))
    }

    fn synchronize(&self) -> Result<(), BackendError> {
        call!(self.api.synchronize, "waiting for the device")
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

    /// A lost device fails to allocate just as a full one does. The error of this call tells the two apart.
    pub fn release_scratch(&mut self) -> Result<(), BackendError> {
        let mut outcome = self.synchronize();
        for memory in std::mem::take(&mut self.scratch) {
            let wiped = call!(self.api.memset, "wiping memory", memory.pointer(), 0, memory.bytes());
            outcome = outcome.and(wiped).and(call!(self.api.free, "freeing memory", memory.pointer()));
        }
        outcome
    }

    /// `address` is that of as many field elements as `memory` holds.
    fn write(&mut self, memory: Memory, address: *const Words) -> Result<(), BackendError> {
        self.traffic.bytes_up += memory.bytes() as u64;
        call!(
            self.api.copy_to_device,
            "copying to the device",
            memory.pointer(),
            address.cast(),
            memory.bytes()
        )
    }

    pub fn upload(&mut self, words: &[Words]) -> Result<Memory, BackendError> {
        let memory = self.allocate(words.len())?;
        self.write(memory, words.as_ptr()).map(|()| memory)
    }

    /// The vectors in canonical form, each padded with zeros to `len`. They go up from where they lie.
    pub fn upload_scalars(&mut self, vectors: &[Lent], len: usize) -> Result<Memory, BackendError> {
        self.traffic.submissions += 1;
        let all = self.allocate(vectors.len() * len)?;
        call!(self.api.memset, "clearing memory", all.pointer(), 0, all.bytes())?;
        for (place, vector) in vectors.iter().enumerate() {
            self.write(all.part(place, vectors.len()).stretch(0, vector.len()), vector.pointer())?;
        }
        let config = self.vector_config(1);
        call!(
            self.api.convert_montgomery,
            "converting scalars",
            all.pointer(),
            all.len as u64,
            false,
            &config,
            all.pointer()
        )?;
        Ok(all)
    }

    /// `words` over and over, as long as `like`.
    pub fn repeated(&mut self, words: &[Words], like: Memory) -> Result<Memory, BackendError> {
        let all = self.allocate(like.len)?;
        self.write(all.stretch(0, words.len()), words.as_ptr())?;
        let mut filled = words.len();
        while filled < all.len {
            let next = all.stretch(filled, filled.min(all.len - filled));
            call!(self.api.copy, "copying on the device", next.pointer(), all.pointer(), next.bytes())?;
            filled += next.len;
        }
        Ok(all)
    }

    /// The places `range` of each vector, end to end. A vector has `len` values.
    pub fn slices(
        &mut self,
        vectors: Memory,
        len: usize,
        range: Range<usize>,
    ) -> Result<Memory, BackendError> {
        assert!(range.end <= len);
        if range.len() == len {
            return Ok(vectors);
        }
        let count = vectors.len / len;
        let out = self.allocate(count * range.len())?;
        let config = self.vector_config(count);
        let [first, len, out_len] = [range.start, len, range.len()].map(|number| number as u64);
        call!(
            self.api.slice,
            "slicing vectors",
            vectors.pointer(),
            first,
            1,
            len,
            out_len,
            &config,
            out.pointer()
        )?;
        Ok(out)
    }

    /// Memory as long as `like`.
    pub fn allocate_like(&mut self, like: Memory) -> Result<Memory, BackendError> {
        self.allocate(like.len)
    }

    pub fn download(&mut self, memory: Memory) -> Result<Wiped<Words>, BackendError> {
        self.synchronize()?;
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
        let (bases, config) = (points.len() / (2 * degree), MsmConfig::new(window_bits, factor, 1, false));
        call!(
            self.api.precompute[degree - 1],
            "precomputing bases",
            input.pointer(),
            bases as i32,
            &config,
            memory.pointer()
        )?;
        // On CUDA it can return before its stream has ended.
        self.synchronize()?;
        self.scratch.pop();
        Ok(Table { memory, bases, degree, window_bits, factor })
    }

    /// Homogeneous X, Y and Z of one sum for each vector in `scalars`.
    pub fn msm(&mut self, table: Table, scalars: Memory) -> Result<Wiped<Words>, BackendError> {
        let items = scalars.len / table.bases;
        let config = MsmConfig::new(table.window_bits, table.factor, items, self.is_async);
        let mut sums = Wiped::<Words>::new(items * 3 * table.degree);
        self.traffic.dispatches += 1;
        self.traffic.bytes_down += size_of_val(&*sums) as u64;
        let (msm, bases) = (self.api.msm[table.degree - 1], table.memory.pointer());
        let started = call!(
            msm,
            "an MSM",
            scalars.pointer(),
            bases,
            table.bases as i32,
            &config,
            sums.as_mut_ptr().cast()
        );
        // Until then the device may still write to `sums`.
        self.synchronize().and(started).map(|()| sums)
    }

    /// A transform larger than the domain throws, and a second set-up alone has no effect.
    fn ensure_domain(&mut self, domain: Domain) -> Result<(), BackendError> {
        if domain.size <= self.domain_size {
            return Ok(());
        }
        if std::mem::take(&mut self.domain_size) > 0 {
            call!(self.api.release_domain, "releasing the NTT domain")?;
        }
        let root = domain.root.into_bigint().0;
        if let Err(error) =
            call!(self.api.init_domain, "setting up the NTT domain", &root, &DomainConfig::default())
        {
            // It would keep the size of the domain that it failed to make.
            call!(self.api.release_domain, "releasing the NTT domain").ok();
            return Err(error);
        }
        self.domain_size = domain.size;
        Ok(())
    }

    fn ntt(
        &mut self,
        domain: Domain,
        [input, out]: [Memory; 2],
        inverse: bool,
        coset: Fr,
    ) -> Result<(), BackendError> {
        assert_eq!(input.len, out.len);
        // Over one point, a value is its coefficient.
        if domain.size == 1 {
            return if input.address == out.address {
                Ok(())
            } else {
                call!(self.api.copy, "copying on the device", out.pointer(), input.pointer(), out.bytes())
            };
        }
        self.ensure_domain(domain)?;
        let config = NttConfig::new(coset.into_bigint().0, input.len / domain.size, self.is_async);
        self.traffic.dispatches += 1;
        call!(
            self.api.ntt,
            "an NTT",
            input.pointer(),
            domain.size as i32,
            inverse.into(),
            &config,
            out.pointer()
        )
    }

    /// From each vector's values to its coefficients.
    pub fn interpolate(&mut self, domain: Domain, values: Memory, out: Memory) -> Result<(), BackendError> {
        self.ntt(domain, [values, out], true, Fr::ONE)
    }

    /// From each vector's coefficients to its values on the domain times `coset`, in place.
    pub fn evaluate(&mut self, domain: Domain, vectors: Memory, coset: Fr) -> Result<(), BackendError> {
        self.ntt(domain, [vectors; 2], false, coset)
    }

    pub fn add(&mut self, a: Memory, b: Memory, out: Memory) -> Result<(), BackendError> {
        self.pointwise(self.api.vector_add, [a, b, out])
    }

    pub fn multiply(&mut self, a: Memory, b: Memory, out: Memory) -> Result<(), BackendError> {
        self.pointwise(self.api.vector_mul, [a, b, out])
    }

    pub fn subtract(&mut self, a: Memory, b: Memory, out: Memory) -> Result<(), BackendError> {
        self.pointwise(self.api.vector_sub, [a, b, out])
    }

    /// For one more vector operation, which this counts.
    fn vector_config(&mut self, batch_size: usize) -> VectorConfig {
        self.traffic.dispatches += 1;
        VectorConfig::new(batch_size, self.is_async)
    }

    fn pointwise(
        &mut self,
        operation: abi::VectorOperation,
        [a, b, out]: [Memory; 3],
    ) -> Result<(), BackendError> {
        assert!(a.len == out.len && b.len == out.len);
        let config = self.vector_config(1);
        call!(
            operation,
            "a vector operation",
            a.pointer(),
            b.pointer(),
            out.len as u64,
            &config,
            out.pointer()
        )
    }
}
