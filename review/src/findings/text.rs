//! The encodings in which JSON and XML come.

use encoding_rs::{Encoding, UTF_8};

/// A byte-order mark decides, or else the declaration of XML. All other text is UTF-8.
pub(super) fn decoded(bytes: Vec<u8>) -> Result<String, String> {
    let (encoding, start) = Encoding::for_bom(&bytes).unwrap_or_else(|| (declared(&bytes).unwrap_or(UTF_8), 0));
    let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes[start..]);
    text.map(String::from).ok_or_else(|| format!("it is not text in {}", encoding.name()))
}

fn declared(bytes: &[u8]) -> Option<&'static Encoding> {
    let declaration = bytes.strip_prefix(b"<?xml")?.split(|&byte| byte == b'>').next()?;
    let label = str::from_utf8(declaration).ok()?.split_once("encoding")?.1.split(['"', '\'']).nth(1)?;
    // Programs declare UTF-16 and write UTF-8.
    Encoding::for_label(label.as_bytes()).filter(|encoding| encoding.is_ascii_compatible())
}
