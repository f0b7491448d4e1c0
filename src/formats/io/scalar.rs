//! The types of numbers that files declare, and the values of their bytes.

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Signed,
    Unsigned,
    Real,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Order {
    LittleEndian,
    BigEndian,
}

impl Order {
    /// Of at most eight bytes.
    #[inline]
    pub fn bits(self, bytes: &[u8]) -> u64 {
        let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        match self {
            Order::LittleEndian => bytes.iter().rfold(0, append),
            Order::BigEndian => bytes.iter().fold(0, append),
        }
    }
}

#[derive(Clone, Copy)]
pub struct Scalar {
    pub kind: Kind,
    pub bytes: usize,
}

impl Scalar {
    pub const BYTE: Scalar = Scalar { kind: Kind::Unsigned, bytes: 1 };
    pub const INT: Scalar = Scalar { kind: Kind::Signed, bytes: 4 };
    pub const DOUBLE: Scalar = Scalar { kind: Kind::Real, bytes: 8 };

    /// The nearest double.
    #[inline]
    pub fn real(self, bits: u64) -> f64 {
        match (self.kind, self.bytes) {
            (Kind::Real, 4) => f32::from_bits(bits as u32).into(),
            (Kind::Real, _) => f64::from_bits(bits),
            (Kind::Signed, _) => self.signed(bits) as f64,
            (Kind::Unsigned, _) => bits as f64,
        }
    }

    /// `None` if the number has a fraction, or is too large.
    #[inline]
    pub fn integer(self, bits: u64) -> Option<i64> {
        match self.kind {
            Kind::Real => whole(self.real(bits)),
            Kind::Signed => Some(self.signed(bits)),
            Kind::Unsigned => bits.try_into().ok(),
        }
    }

    #[inline]
    fn signed(self, bits: u64) -> i64 {
        let spare = 64 - 8 * self.bytes;
        (bits << spare).cast_signed() >> spare
    }
}

/// `None` also for a double so large that it may have been rounded from another integer.
#[inline]
pub fn whole(real: f64) -> Option<i64> {
    (real.fract() == 0.0 && real.abs() < 1e15).then_some(real as i64)
}
