//! What makes a viewpoint an issue that people work on: its thread of comments, and the BCF topic that it came as.

use std::hash::{BuildHasher, RandomState};
use std::path::PathBuf;
use std::time::SystemTime;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

/// One comment of a thread.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Remark {
    #[serde(default)]
    pub guid: String,
    #[serde(default)]
    pub date: String,
    #[serde(default)]
    pub author: String,
    pub text: String,
    #[serde(flatten)]
    pub unknown: Map<String, Value>,
}

/// Where a viewpoint lies in the BCF file that it came from. That file is kept, so that all of it can go back.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Original {
    /// Relative to the file of viewpoints.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub archive: String,
    /// Where that is on this machine.
    #[serde(skip)]
    pub location: Option<PathBuf>,
    pub version: String,
    /// The topic's folder in the archive, with its last slash.
    pub folder: String,
    pub topic: String,
    /// The place of its view among the topic's, and that view's files.
    pub number: usize,
    pub view: String,
    pub snapshot: String,
    /// The topic's description, and what the viewpoint's `comment` was made of that and the thread, if those differ.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub description: Option<[String; 2]>,
}

/// New words for a finding. What is `None` stays as it is.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Change {
    pub name: Option<String>,
    pub comment: Option<String>,
    pub status: Option<String>,
    pub priority: Option<String>,
    pub assignee: Option<String>,
    /// A comment for the thread.
    pub reply: Option<String>,
}

fn guid_of(bits: u128) -> String {
    let digits = format!("{:032x}", bits & !(0xf << 76 | 3 << 62) | (4 << 76 | 2 << 62));
    [0..8, 8..12, 12..16, 16..20, 20..32].map(|range| &digits[range]).join("-")
}

/// A random UUID, of version 4.
pub(crate) fn new_guid() -> String {
    // The standard hasher is seeded by the system, so two reviewers never draw the same.
    let half = || u128::from(RandomState::new().hash_one(()));
    guid_of(half() << 64 | half())
}

/// A UUID that is the same for the same bytes, in every release.
pub(crate) fn derived_guid(bytes: impl AsRef<[u8]>) -> String {
    guid_of(twox_hash::XxHash3_128::oneshot(bytes.as_ref()))
}

/// It also names a folder, so nothing else may pass.
pub(super) fn is_guid(text: &str) -> bool {
    let groups =
        text.split('-').map(|group| group.bytes().all(|digit| digit.is_ascii_hexdigit()).then_some(group.len()));
    groups.eq([8, 4, 4, 4, 12].map(Some))
}

pub(crate) fn now() -> String {
    humantime::format_rfc3339_seconds(SystemTime::now().max(SystemTime::UNIX_EPOCH)).to_string()
}

/// The time that a `dateTime` of XML Schema stands for. One without a zone is taken to be in UTC.
pub(super) fn time_of(date: &str) -> Option<SystemTime> {
    /// As in `+01:00`.
    const ZONE_LENGTH: usize = 6;
    let (local, zone) = date.split_at_checked(date.len().checked_sub(ZONE_LENGTH)?)?;
    let utc = |local: &str| humantime::parse_rfc3339(&format!("{local}Z")).ok();
    let [sign @ (b'+' | b'-'), _, _, b':', _, _] = *zone.as_bytes() else {
        return utc(date.strip_suffix('Z').unwrap_or(date));
    };
    let [hours, minutes] = [&zone[1..3], &zone[4..]].map(|part| part.parse::<u64>().ok());
    let shift =
        std::time::Duration::from_secs(60 * (60 * hours.filter(|&it| it <= 14)? + minutes.filter(|&it| it < 60)?));
    if sign == b'+' { utc(local)?.checked_sub(shift) } else { utc(local)?.checked_add(shift) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dates_are_read_in_any_zone() {
        let noon = time_of("2026-03-04T12:00:00Z");
        assert!(noon.is_some());
        for same in ["2026-03-04T12:00:00", "2026-03-04T13:30:00.000+01:30", "2026-03-04T07:00:00-05:00"] {
            assert_eq!(time_of(same), noon, "{same}");
        }
        for wrong in
            ["", "yesterday", "2026-03-04", "2026-13-04T12:00:00Z", "2026-03-04 12:00:00", "2026-03-04T12:00:00+ä:0"]
        {
            assert_eq!(time_of(wrong), None, "{wrong}");
        }
    }
}
