//! From the sweep's command line to each bench's. The flags are read off their definitions, so a new one can be
//! varied and is passed on without any change here.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use clap::parser::ValueSource;
use clap::{Arg, ArgMatches, Args, Command};

use crate::cli::flags::DrawFlags;
use crate::cli::output::Usage;
use crate::commands::bench::{self, PlayFlags};

/// Each takes a few seconds, so more than this is surely a mistake.
const MAX_COMBINATIONS: usize = 10_000;

#[derive(Clone)]
pub struct Varied {
    /// Without its dashes.
    pub flag: String,
    pub values: Vec<String>,
}

/// The flags that `sweep` and `bench` share.
fn shared_flags() -> Vec<Arg> {
    DrawFlags::augment_args(PlayFlags::augment_args(Command::new(""))).get_arguments().cloned().collect()
}

fn name(flag: &Arg) -> &str {
    flag.get_long().unwrap_or_default()
}

pub fn varied(text: &str) -> Result<Varied, String> {
    let (wanted, values) = text.split_once('=').ok_or("expected FLAG=A,B,C, such as gpu-budget=16MiB,64MiB")?;
    let wanted = wanted.trim_start_matches('-');
    let flags = shared_flags();
    let is_wanted = |flag: &&Arg| name(flag) == wanted || flag.get_all_aliases().unwrap_or_default().contains(&wanted);
    let Some(flag) = flags.iter().find(is_wanted) else {
        let known = flags.iter().map(name).collect::<Vec<_>>().join(", ");
        return Err(format!("--{wanted} cannot be varied; these can: {known}"));
    };
    let separator = if values.contains(';') { ';' } else { ',' };
    let values: Vec<_> = values.split(separator).map(|value| value.trim().to_owned()).collect();
    if values.iter().any(String::is_empty) {
        return Err("a value is empty".into());
    }
    Ok(Varied { flag: name(flag).into(), values })
}

pub struct Combination {
    /// One for each flag varied.
    pub values: Vec<String>,
    pub label: String,
    /// What follows `catwalk bench`.
    pub words: Vec<OsString>,
    path: Option<PathBuf>,
}

pub struct Plan {
    /// The last flag varied changes fastest.
    pub combinations: Vec<Combination>,
}

impl Plan {
    /// Refuses a wrong value in any combination before the first is run. `given` is the sweep's command line.
    pub fn new(model: &Path, varied: &[Varied], given: &ArgMatches) -> Result<Self> {
        let flags = shared_flags();
        for (index, Varied { flag, .. }) in varied.iter().enumerate() {
            if varied[..index].iter().any(|earlier| earlier.flag == *flag) {
                bail!(Usage(format!("--{flag} is varied twice")));
            }
        }
        let count = varied.iter().try_fold(1usize, |count, varied| count.checked_mul(varied.values.len()));
        let Some(count) = count.filter(|&count| count <= MAX_COMBINATIONS) else {
            bail!(Usage(format!("--vary makes more than {MAX_COMBINATIONS} combinations")));
        };
        let fixed: Vec<_> = flags.iter().flat_map(|flag| as_given(flag, given)).collect();
        let combination = |index| {
            let values = values_at(varied, index);
            let pairs = || varied.iter().map(|varied| &varied.flag).zip(&values);
            let label = pairs().map(|(flag, value)| format!("{flag}={value}")).collect::<Vec<_>>().join(" ");
            let wrong = |cause: &str| Usage(format!("--vary {label}: {cause}"));
            let mut words = fixed.clone();
            for (flag, value) in pairs() {
                let is_switch = flags.iter().any(|known| name(known) == flag && !known.get_action().takes_values());
                match value.as_str() {
                    "default" => {}
                    "off" if is_switch => {}
                    "on" if is_switch => words.push(format!("--{flag}").into()),
                    _ if is_switch => bail!(wrong(&format!("--{flag} is a switch, so its values are on and off"))),
                    _ => words.push(with_value(flag, value.as_ref())),
                }
            }
            words.extend(["--".into(), model.into()]);
            let bench = bench::Args::augment_args(Command::new("bench")).no_binary_name(true);
            let parsed = bench.try_get_matches_from(&words).map_err(|error| {
                wrong(error.to_string().lines().next().unwrap_or_default().trim_start_matches("error: "))
            })?;
            Ok(Combination { path: parsed.get_one("path").cloned(), values, label, words })
        };
        Ok(Self { combinations: (0..count).map(combination).collect::<Result<_>>()? })
    }

    /// The camera paths that are played.
    pub fn paths(&self) -> Vec<PathBuf> {
        let paths = self.combinations.iter().filter_map(|combination| combination.path.clone());
        paths.collect::<std::collections::BTreeSet<_>>().into_iter().collect()
    }
}

/// The values of the combination with this index.
pub fn values_at(varied: &[Varied], mut index: usize) -> Vec<String> {
    let mut values = Vec::new();
    for Varied { values: choices, .. } in varied.iter().rev() {
        values.insert(0, choices[index % choices.len()].clone());
        index /= choices.len();
    }
    values
}

fn as_given(flag: &Arg, given: &ArgMatches) -> Vec<OsString> {
    let id = flag.get_id().as_str();
    if given.value_source(id) != Some(ValueSource::CommandLine) {
        Vec::new()
    } else if flag.get_action().takes_values() {
        given.get_raw(id).into_iter().flatten().map(|value| with_value(name(flag), value)).collect()
    } else {
        vec![format!("--{}", name(flag)).into()]
    }
}

/// In one word, since a value may start with a minus sign.
fn with_value(flag: &str, value: &OsStr) -> OsString {
    let mut word = OsString::from(format!("--{flag}="));
    word.push(value);
    word
}
