//! Guesses the legacy code page of a file's names, which no model format declares.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};

/// The guess stands once this much text has been seen.
const SAMPLE_BYTES: usize = 4096;

#[derive(Default)]
pub(super) struct CodePage {
    /// Made when a name shows that the text may not be in the Latin alphabet.
    detector: Option<Box<EncodingDetector>>,
    sampled_bytes: usize,
}

impl CodePage {
    /// The encoding of a name that is not valid UTF-8, judged by it and by those before it.
    pub fn guess(&mut self, name: &[u8]) -> &'static Encoding {
        let valid: usize = name.utf8_chunks().map(|it| it.valid().chars().filter(|it| !it.is_ascii()).count()).sum();
        let invalid = name.utf8_chunks().filter(|it| !it.invalid().is_empty()).count();
        // UTF-8 that was cut short or has a stray byte.
        if self.detector.is_none() && invalid == 1 && valid >= 2 {
            return UTF_8;
        }
        // A lone Ø or ° is too little for the detector to go on.
        let high = |bytes: &[u8]| bytes.iter().filter(|byte| !byte.is_ascii()).count();
        if self.detector.is_none() && !name.windows(5).any(|window| high(window) >= 4) {
            return WINDOWS_1252;
        }
        let detector = self.detector.get_or_insert_with(|| Box::new(EncodingDetector::new(Iso2022JpDetection::Deny)));
        if self.sampled_bytes < SAMPLE_BYTES {
            self.sampled_bytes += name.len();
            detector.feed(name, false);
            detector.feed(b"\n", false);
        }
        detector.guess(None, Utf8Detection::Deny)
    }
}
