//! Asking for memory before it is needed.
#![allow(unsafe_code)]

const LINE_BYTES: usize = 64;

/// A place in memory. It is never read, so it may outlive whatever was there.
#[derive(Clone, Copy, Debug, Default)]
pub struct Place(usize);

impl Place {
    #[inline(always)]
    pub fn of<T: ?Sized>(pointer: *const T) -> Self {
        Self(pointer.addr())
    }

    #[inline(always)]
    pub fn plus(self, bytes: usize) -> Self {
        Self(self.0.wrapping_add(bytes))
    }

    /// Starts bringing the bytes from here on into the processor's cache.
    #[inline(always)]
    pub fn prefetch(self, bytes: usize) {
        for line in 0..bytes.div_ceil(LINE_BYTES) {
            prefetch(std::ptr::without_provenance(self.plus(line * LINE_BYTES).0));
        }
    }
}

#[inline(always)]
fn prefetch(address: *const i8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch reads nothing that the program can see, and no address makes it fault.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address);
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}
