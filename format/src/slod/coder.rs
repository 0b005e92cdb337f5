//! An adaptive binary range coder, and numbers made of its bits.
//!
//! Each call takes the value to write and returns the value coded. A reader ignores the first, so one function
//! describes both directions, and they cannot drift apart.

/// Probabilities are fixed-point numbers, in which this stands for 1.
const PROBABILITY_ONE: u32 = 1 << 16;
/// No probability comes nearer than this to 0 or 1. Every bit therefore takes some space, and a block's size bounds
/// the work of decoding it.
const MIN_PROBABILITY: u32 = PROBABILITY_ONE >> 9;
/// A probability is the mean of about this many recent bits.
const MEMORY_BITS: u8 = 96;

/// How likely a bit is to be set, going by those before it.
#[derive(Clone, Copy)]
pub(super) struct Probability {
    of_set: u16,
    seen: u8,
}

impl Probability {
    pub const EVEN: Self = Self { of_set: (PROBABILITY_ONE / 2) as u16, seen: 0 };

    #[inline]
    fn learn(&mut self, bit: bool) {
        let old = i32::from(self.of_set);
        let target = if bit { PROBABILITY_ONE - MIN_PROBABILITY } else { MIN_PROBABILITY };
        self.of_set = (old + (target as i32 - old) / (i32::from(self.seen) + 2)) as u16;
        self.seen += u8::from(self.seen < MEMORY_BITS);
    }
}

/// The codes that are still possible, both ends included.
struct Interval {
    low: u32,
    high: u32,
}

impl Interval {
    const WHOLE: Self = Self { low: 0, high: u32::MAX };

    /// The last code of a set bit.
    #[inline]
    fn split(&self, probability: &Probability) -> u32 {
        self.low + (u64::from(self.high - self.low) * u64::from(probability.of_set) / u64::from(PROBABILITY_ONE)) as u32
    }

    /// Keeps the half that `bit` names, and hands over each leading byte on which the two ends then agree.
    #[inline]
    fn narrow(&mut self, probability: &mut Probability, bit: bool, mut settled: impl FnMut(u8)) {
        let split = self.split(probability);
        (self.low, self.high) = if bit { (self.low, split) } else { (split + 1, self.high) };
        probability.learn(bit);
        while (self.low ^ self.high) >> 24 == 0 {
            settled((self.low >> 24) as u8);
            self.low <<= 8;
            self.high = self.high << 8 | 0xff;
        }
    }
}

pub(super) trait Coder {
    fn bit(&mut self, probability: &mut Probability, bit: bool) -> bool;

    /// Whether more has been read than there is.
    fn overrun(&self) -> bool {
        false
    }

    /// The low `bits` of `value`, highest first, each in the context of those before it.
    #[inline]
    fn symbol(&mut self, probabilities: &mut [Probability], bits: u32, value: u64) -> u64 {
        let leaf = (0..bits)
            .rev()
            .fold(1, |at, bit| at * 2 + usize::from(self.bit(&mut probabilities[at], value >> bit & 1 != 0)));
        leaf as u64 - (1 << bits)
    }
}

pub(super) struct RangeWriter {
    interval: Interval,
    bytes: Vec<u8>,
}

impl RangeWriter {
    pub fn new() -> Self {
        Self { interval: Interval::WHOLE, bytes: Vec::new() }
    }

    pub fn bytes(&self) -> usize {
        self.bytes.len()
    }

    pub fn finish(mut self) -> Vec<u8> {
        self.bytes.extend(self.interval.low.to_be_bytes());
        self.bytes
    }
}

impl Coder for RangeWriter {
    #[inline]
    fn bit(&mut self, probability: &mut Probability, bit: bool) -> bool {
        self.interval.narrow(probability, bit, |byte| self.bytes.push(byte));
        bit
    }
}

pub(super) struct RangeReader<'a> {
    interval: Interval,
    code: u32,
    bytes: &'a [u8],
    taken: usize,
}

impl<'a> RangeReader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        let code = bytes.first_chunk().map_or(0, |&first| u32::from_be_bytes(first));
        Self { interval: Interval::WHOLE, code, bytes, taken: 4 }
    }

    pub fn is_at_end(&self) -> bool {
        self.taken == self.bytes.len()
    }
}

impl Coder for RangeReader<'_> {
    #[inline]
    fn bit(&mut self, probability: &mut Probability, _: bool) -> bool {
        let bit = self.code <= self.interval.split(probability);
        self.interval.narrow(probability, bit, |_| {
            self.code = self.code << 8 | u32::from(self.bytes.get(self.taken).copied().unwrap_or(0));
            self.taken += 1;
        });
        bit
    }

    fn overrun(&self) -> bool {
        self.taken > self.bytes.len()
    }
}

pub(super) const LENGTHS: usize = 64;

/// The number of bits in `value`: 0 for 0.
#[inline]
pub(super) fn bit_length(value: u64) -> usize {
    (u64::BITS - value.leading_zeros()) as usize
}

/// An adaptive model of integers below 2^63. It codes the bit length in a context, then some leading bits with
/// learnt probabilities, and then the remaining bits as they are.
pub(super) struct IntegerModel {
    lengths: Vec<[Probability; LENGTHS]>,
    digits: Vec<Probability>,
    learnt_digits: u32,
    negative: Probability,
}

impl IntegerModel {
    pub fn new(contexts: usize, learnt_digits: u32) -> Self {
        let lengths = vec![[Probability::EVEN; LENGTHS]; contexts];
        let digits = vec![Probability::EVEN; LENGTHS << learnt_digits];
        Self { lengths, digits, learnt_digits, negative: Probability::EVEN }
    }

    pub fn code(&mut self, coder: &mut impl Coder, context: usize, value: u64) -> u64 {
        let length = coder.symbol(&mut self.lengths[context], LENGTHS.ilog2(), bit_length(value) as u64) as u32;
        let Some(digits) = length.checked_sub(1) else { return 0 };
        let learnt = digits.min(self.learnt_digits);
        let probabilities = &mut self.digits[(length as usize) << self.learnt_digits..];
        let leading = 1 << learnt | coder.symbol(probabilities, learnt, value >> (digits - learnt));
        let mut plain = |bit: u32| u64::from(coder.bit(&mut { Probability::EVEN }, value >> bit & 1 != 0));
        (0..digits - learnt).rev().fold(leading, |number, bit| number << 1 | plain(bit))
    }

    pub fn signed(&mut self, coder: &mut impl Coder, context: usize, value: i64) -> i64 {
        let size = self.code(coder, context, value.unsigned_abs()) as i64;
        if size != 0 && coder.bit(&mut self.negative, value < 0) { -size } else { size }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_of_every_length_come_back() {
        let mut random = fastrand::Rng::with_seed(3);
        let values: Vec<i64> = (0..20_000).map(|_| random.i64(-i64::MAX..) >> random.u32(..64)).collect();
        let mut writer = RangeWriter::new();
        let mut numbers = IntegerModel::new(1, 5);
        values.iter().for_each(|&value| assert_eq!(numbers.signed(&mut writer, 0, value), value));
        let bytes = writer.finish();
        let mut reader = RangeReader::new(&bytes);
        let mut numbers = IntegerModel::new(1, 5);
        values.iter().for_each(|&value| assert_eq!(numbers.signed(&mut reader, 0, 0), value));
        assert!(reader.is_at_end());
    }

    #[test]
    fn biased_bits_take_little_more_than_their_entropy() {
        let mut random = fastrand::Rng::with_seed(4);
        let mut writer = RangeWriter::new();
        let mut probability = Probability::EVEN;
        for _ in 0..100_000 {
            writer.bit(&mut probability, random.f64() < 0.1);
        }
        let entropy_bytes = -(0.1 * 0.1f64.log2() + 0.9 * 0.9f64.log2()) * 100_000.0 / 8.0;
        assert!((writer.finish().len() as f64) < entropy_bytes * 1.03);
    }
}
