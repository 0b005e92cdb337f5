//! The number types of binary PLY and of glTF accessors.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Scalar {
    I8,
    U8,
    I16,
    U16,
    I32,
    U32,
    I64,
    U64,
    F32,
    F64,
}

#[inline(always)]
fn little_endian<const N: usize>(bytes: &[u8], big_endian: bool) -> [u8; N] {
    let mut array = [0; N];
    array.copy_from_slice(&bytes[..N]);
    if big_endian {
        array.reverse();
    }
    array
}

impl Scalar {
    #[inline]
    pub fn bytes(self) -> usize {
        match self {
            Self::I8 | Self::U8 => 1,
            Self::I16 | Self::U16 => 2,
            Self::I32 | Self::U32 | Self::F32 => 4,
            Self::I64 | Self::U64 | Self::F64 => 8,
        }
    }

    /// The value that stands for one where the type is normalised.
    #[inline]
    pub fn full_scale(self) -> f64 {
        match self {
            Self::I8 => 127.0,
            Self::U8 => 255.0,
            Self::I16 => 32_767.0,
            Self::U16 => 65_535.0,
            _ => 1.0,
        }
    }

    /// Reads the start of `bytes`.
    #[inline(always)]
    pub fn real(self, bytes: &[u8], big_endian: bool) -> f64 {
        match self {
            Self::F32 => f32::from_le_bytes(little_endian(bytes, big_endian)).into(),
            Self::F64 => f64::from_le_bytes(little_endian(bytes, big_endian)),
            _ => self.integer(bytes, big_endian) as f64,
        }
    }

    /// Reads the start of `bytes` as a count or an index.
    #[inline(always)]
    pub fn integer(self, bytes: &[u8], big_endian: bool) -> i64 {
        match self {
            Self::I8 => (bytes[0] as i8).into(),
            Self::U8 => bytes[0].into(),
            Self::I16 => i16::from_le_bytes(little_endian(bytes, big_endian)).into(),
            Self::U16 => u16::from_le_bytes(little_endian(bytes, big_endian)).into(),
            Self::I32 => i32::from_le_bytes(little_endian(bytes, big_endian)).into(),
            Self::U32 => u32::from_le_bytes(little_endian(bytes, big_endian)).into(),
            Self::I64 | Self::U64 => i64::from_le_bytes(little_endian(bytes, big_endian)),
            Self::F32 => whole(f32::from_le_bytes(little_endian(bytes, big_endian)).into()),
            Self::F64 => whole(f64::from_le_bytes(little_endian(bytes, big_endian))),
        }
    }
}

/// A fraction or NaN becomes a value that no count or index can have, so that it is refused and not rounded.
#[inline]
pub(super) fn whole(value: f64) -> i64 {
    if value as i64 as f64 == value { value as i64 } else { i64::MIN }
}
