//! Memory for a large table that is read at random. It is wiped when dropped, since a prepared member's bases
//! derive from its secret.

use crate::cpu::lanes::Line;

cfg_select! {
    target_family = "wasm" => {
        pub(super) struct Pages(crate::Wiped<Line>);

        impl Pages {
            /// `None` if the memory is not to be had.
            pub fn new(bytes: usize) -> Option<Self> {
                let count = bytes.div_ceil(size_of::<Line>());
                let mut lines = Vec::new();
                lines.try_reserve_exact(count).ok()?;
                lines.resize(count, Line::default());
                Some(Self(lines.into()))
            }

            pub fn bytes(&self) -> &[u8] {
                bytemuck::cast_slice(&self.0)
            }

            pub fn bytes_mut(&mut self) -> &mut [u8] {
                bytemuck::cast_slice_mut(&mut self.0)
            }
        }
    }
    _ => {
        const HUGE_PAGE: usize = 2 << 20;

        pub(super) struct Pages {
            memory: memmap2::MmapMut,
            len: usize,
        }

        impl Pages {
            /// `None` if the memory is not to be had.
            pub fn new(bytes: usize) -> Option<Self> {
                let page = if bytes < HUGE_PAGE { size_of::<Line>() } else { HUGE_PAGE };
                let memory = memmap2::MmapMut::map_anon(bytes.next_multiple_of(page)).ok()?;
                // With small pages nearly each read would miss the TLB. It is only advice.
                #[cfg(target_os = "linux")]
                if bytes >= HUGE_PAGE {
                    memory.advise(memmap2::Advice::HugePage).ok();
                }
                Some(Self { memory, len: bytes })
            }

            pub fn bytes(&self) -> &[u8] {
                &self.memory[..self.len]
            }

            pub fn bytes_mut(&mut self) -> &mut [u8] {
                &mut self.memory[..self.len]
            }
        }

        impl Drop for Pages {
            fn drop(&mut self) {
                self.bytes_mut().fill(0);
                zeroize::optimization_barrier(self.bytes());
            }
        }
    }
}
