//! The JSON of a file of findings.

use serde::Deserialize;
use serde_json::{Map, Value};

use super::viewpoint::Viewpoint;
use crate::Error;
use crate::pick::NamedQueries;

/// Version 1 is read as it is. Its readers would drop the fields that have come since, so they must refuse this one.
const VERSION: u64 = 2;

#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
pub struct Saved {
    pub viewpoints: Vec<Viewpoint>,
    #[serde(default)]
    pub queries: NamedQueries,
    /// Fields that this release does not know, which it writes back as they are.
    #[serde(flatten)]
    unknown: Map<String, Value>,
}

#[derive(Deserialize)]
struct Versioned {
    version: u64,
}

fn invalid(error: serde_json::Error) -> Error {
    Error::Viewpoints(error.to_string())
}

impl Saved {
    pub fn of(viewpoints: Vec<Viewpoint>) -> Self {
        Self { viewpoints, ..Self::default() }
    }

    pub(super) fn from_json(text: &str) -> Result<Self, Error> {
        let text = text.trim_start_matches('\u{feff}');
        let Versioned { version } = serde_json::from_str(text).map_err(invalid)?;
        if version > VERSION {
            let cause =
                format!("version {version} is newer than this Catwalk, which reads up to {VERSION}; upgrade it");
            return Err(Error::Viewpoints(cause));
        }
        let mut saved: Self = serde_json::from_str(text).map_err(invalid)?;
        saved.unknown.remove("version");
        for (index, viewpoint) in saved.viewpoints.iter().enumerate() {
            viewpoint.check().map_err(|cause| Error::Viewpoints(format!("viewpoints[{index}]: {cause}")))?;
        }
        Ok(saved)
    }

    /// It has one viewpoint on each line.
    pub(super) fn to_json(&self) -> Result<String, Error> {
        let mut text = format!("{{\"version\": {VERSION}, ");
        if !self.queries.is_empty() {
            text += &format!("\"queries\": {}, ", serde_json::to_string(&self.queries).map_err(invalid)?);
        }
        for (key, value) in &self.unknown {
            text += &format!("{}: {value}, ", Value::from(key.as_str()));
        }
        let lines =
            self.viewpoints.iter().map(serde_json::to_string).collect::<Result<Vec<_>, _>>().map_err(invalid)?;
        Ok(format!("{text}\"viewpoints\": [\n  {}\n]}}\n", lines.join(",\n  ")))
    }
}

impl Viewpoint {
    /// Reads the text of a file of viewpoints.
    pub fn list_from_json(text: &str) -> Result<Vec<Self>, Error> {
        Ok(Saved::from_json(text)?.viewpoints)
    }

    /// The text of a file of viewpoints, with one on each line.
    pub fn list_to_json(viewpoints: &[Self]) -> Result<String, Error> {
        Saved::of(viewpoints.to_vec()).to_json()
    }
}
