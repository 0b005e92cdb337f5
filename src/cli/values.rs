//! The forms in which sizes, counts and positions are written on the command line.

use catwalk_engine::Section;
use glam::DVec3;

/// A number and what follows it.
fn scaled(text: &str, factor_of: impl Fn(&str) -> Option<f64>) -> Option<u64> {
    let text = text.trim().replace('_', "");
    let digits = text.trim_end_matches(char::is_alphabetic);
    let value = digits.trim().parse::<f64>().ok()? * factor_of(&text[digits.len()..].to_lowercase())?;
    (0.0..1e19).contains(&value).then(|| value.round() as u64)
}

/// `512MiB`, `1.5GiB`, `500MB` or plain bytes. `M` alone is MiB.
pub fn bytes(text: &str) -> Result<u64, String> {
    let factor = |unit: &str| match unit.as_bytes() {
        b"" | b"b" => Some(1.0),
        [prefix, rest @ ..] => {
            let power = b"kmgt".iter().position(|known| known == prefix)? as i32 + 1;
            [(&b""[..], 1024.0f64), (b"ib", 1024.0), (b"b", 1000.0)]
                .iter()
                .find(|form| form.0 == rest)
                .map(|form| form.1.powi(power))
        }
    };
    scaled(text, factor).ok_or("expected a size such as 512MiB or 2GiB".into())
}

/// `13M`, `100k` or `250000`.
pub fn count(text: &str) -> Result<u64, String> {
    let factor = |unit: &str| {
        [("", 1.0), ("k", 1e3), ("m", 1e6), ("g", 1e9), ("b", 1e9)]
            .iter()
            .find(|form| form.0 == unit)
            .map(|form| form.1)
    };
    scaled(text, factor)
        .filter(|&count| count > 0)
        .ok_or("expected a count above 0, such as 250000, 100k or 13M".into())
}

pub fn numbers<const N: usize>(text: &str) -> Option<[f64; N]> {
    let finite = |part: &str| part.trim().parse::<f64>().ok().filter(|number| number.is_finite());
    text.split(',').map(finite).collect::<Option<Vec<_>>>()?.try_into().ok()
}

pub fn position(text: &str) -> Result<DVec3, String> {
    numbers(text).map(DVec3::from_array).ok_or("expected three numbers, X,Y,Z".into())
}

pub fn section(text: &str) -> Result<Section, String> {
    let plane = numbers(text).map(|[x, y, z, distance]| Section { normal: DVec3::new(x, y, z), distance });
    plane
        .filter(|plane| plane.normal.try_normalize().is_some())
        .ok_or("expected NX,NY,NZ,D with a normal that is not zero".into())
}

/// `1280x720`.
pub fn size(text: &str) -> Result<[u32; 2], String> {
    let side = |text: &str| text.parse().ok().filter(|&side| side > 0);
    let sides = text.split_once(['x', 'X']).and_then(|(width, height)| Some([side(width)?, side(height)?]));
    sides.ok_or("expected WIDTHxHEIGHT, such as 1280x720".into())
}

fn number(text: &str, allowed: impl Fn(f64) -> bool, expected: &str) -> Result<f64, String> {
    numbers(text).map(|[value]| value).filter(|&value| allowed(value)).ok_or(format!("expected a number {expected}"))
}

pub fn positive(text: &str) -> Result<f64, String> {
    number(text, |value| value > 0.0, "above 0")
}

pub fn non_negative(text: &str) -> Result<f64, String> {
    number(text, |value| value >= 0.0, "of 0 or more")
}

pub fn fraction(text: &str) -> Result<f64, String> {
    number(text, |value| (0.0..=1.0).contains(&value), "from 0 to 1")
}

pub fn field_of_view(text: &str) -> Result<f64, String> {
    number(text, |value| value > 0.0 && value < 180.0, "of degrees between 0 and 180")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_and_counts_take_their_units() {
        assert_eq!(
            ["512MiB", "1.5gib", "2 MB", "64M", "7"].map(|text| bytes(text).unwrap()),
            [512 << 20, 3 << 29, 2_000_000, 64 << 20, 7]
        );
        assert_eq!(["13M", "2.5k", "1e5", "1_000"].map(|text| count(text).unwrap()), [13_000_000, 2500, 100_000, 1000]);
        for wrong in ["", "MiB", "-1", "5 parsecs", "nan", "inf", "1e30", "5é"] {
            assert_eq!(bytes(wrong).ok(), None, "the size {wrong:?}");
            assert_eq!(count(wrong).ok(), None, "the count {wrong:?}");
        }
    }

    #[test]
    fn positions_are_three_finite_numbers() {
        assert_eq!(position("-30, 2e2,.5"), Ok(DVec3::new(-30.0, 200.0, 0.5)));
        assert!(["1,2", "1,2,3,4", "1,2,nan", "1;2;3"].iter().all(|wrong| position(wrong).is_err()));
    }
}
