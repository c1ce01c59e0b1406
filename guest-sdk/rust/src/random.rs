use std::cell::Cell;

/// Random values that are the same on every replay. They have 64 bits of
/// entropy and history records their seed, so they are no secrets.
#[derive(Debug, Default)]
pub struct Random(Cell<u64>);

impl Random {
    pub(crate) fn from_seed(seed: &str) -> Self {
        let state = u64::from_str_radix(seed, 16)
            .unwrap_or_else(|_| panic!("the seed is {seed:?}, not 16 hexadecimal digits"));
        Self(Cell::new(state))
    }

    /// The next 64 bits, by SplitMix64.
    pub fn u64(&self) -> u64 {
        let mut bits = self.0.get().wrapping_add(0x9e37_79b9_7f4a_7c15);
        self.0.set(bits);
        bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        bits ^ (bits >> 31)
    }

    /// A number from 0 up to, but not including, 1.
    pub fn f64(&self) -> f64 {
        (self.u64() >> 11) as f64 / (1u64 << 53) as f64
    }

    /// An id in the form of a version 4 UUID.
    pub fn uuid(&self) -> String {
        let (high, low) = (self.u64(), self.u64());
        format!(
            "{:08x}-{:04x}-4{:03x}-{:04x}-{:012x}",
            high >> 32,
            (high >> 16) & 0xffff,
            high & 0xfff,
            0x8000 | ((low >> 48) & 0x3fff),
            low & 0xffff_ffff_ffff,
        )
    }
}
