//! Brings the files of one import to one unit and one way up, and notices when they seem to differ.

use catwalk_format::{Bounds, SourceTriangle, Unit, Up};
use glam::DVec3;

use super::format::Format;

/// Few things measure less than this in millimetres, so a smaller file is not suspected of being in them.
const LEAST_SUSPECT_SIZE: f64 = 100.0;
/// The same for a file whose format says that it is in metres.
const LEAST_SUSPECT_METRES: f64 = 2000.0;
/// A file of unknown unit is suspect if it is this many times the size of all those in metres, or as far from them.
const SUSPECT_RATIO: f64 = 4.0;
/// Among other files, it takes such a gap between their sizes.
const SUSPECT_GAP: f64 = 100.0;

#[derive(Clone)]
struct Measured {
    name: String,
    /// Whether it is known to be in metres.
    is_metric: bool,
    bounds: Bounds,
}

impl Measured {
    fn size(&self) -> f64 {
        self.bounds.size().length()
    }
}

pub(super) struct Frames {
    /// The model's up axis.
    pub up: Up,
    /// The unit of the files that state none.
    given_unit: Option<Unit>,
    /// What is done to the present file.
    scale: f64,
    is_turned: bool,
    /// A file alone needs no measuring.
    is_measured: bool,
    /// Those that have triangles, and last the present one.
    files: Vec<(Measured, bool)>,
    /// A file with Y up that was not turned.
    unturned: Option<String>,
}

impl Frames {
    pub fn new(given_unit: Option<Unit>) -> Self {
        Self {
            up: Up::Y,
            given_unit,
            scale: 1.0,
            is_turned: false,
            is_measured: false,
            files: Vec::new(),
            unturned: None,
        }
    }

    pub fn begin_file(&mut self, name: &str, format: Format, is_alone: bool) {
        self.files.pop_if(|(_, has_triangles)| !*has_triangles);
        let unit = format.unit().or(self.given_unit);
        self.scale = unit.map_or(1.0, Unit::metres);
        self.is_turned = format.up() == Some(Up::Y) && self.up == Up::Z;
        self.is_measured = !is_alone;
        match format.up() {
            Some(Up::Z) => self.up = Up::Z,
            Some(Up::Y) if !self.is_turned => drop(self.unturned.get_or_insert_with(|| name.to_owned())),
            _ => {}
        }
        self.files.push((Measured { name: name.to_owned(), is_metric: unit.is_some(), bounds: Bounds::EMPTY }, false));
    }

    /// For a substream that goes on with the present file, or begins others.
    pub fn substream(&self) -> Self {
        let files = Vec::from_iter(self.files.last().map(|(file, _)| (file.clone(), false)));
        Self { files, unturned: None, ..*self }
    }

    pub fn join(&mut self, substream: Self) {
        for (file, _) in substream.files.into_iter().filter(|(_, has_triangles)| *has_triangles) {
            match self.files.last_mut().filter(|(last, _)| last.name == file.name) {
                Some((last, has_triangles)) => (last.bounds, *has_triangles) = (last.bounds.union(file.bounds), true),
                None => self.files.push((file, true)),
            }
        }
        self.up = if substream.up == Up::Z { Up::Z } else { self.up };
        self.is_measured |= substream.is_measured;
        self.unturned = self.unturned.take().or(substream.unturned);
    }

    /// Moves triangles of the present file into the model's frame.
    pub fn place(&mut self, triangles: &mut [SourceTriangle]) {
        if self.is_turned || self.scale != 1.0 {
            for corner in triangles.iter_mut().flat_map(|triangle| &mut triangle.corners) {
                // Subtracting from zero makes no -0, so equal corners keep equal bits.
                *corner =
                    self.scale * if self.is_turned { DVec3::new(corner.x, 0.0 - corner.z, corner.y) } else { *corner };
            }
        }
        if let Some((file, has_triangles)) = self.files.last_mut().filter(|_| !triangles.is_empty()) {
            *has_triangles = true;
            if self.is_measured {
                file.bounds = file.bounds.union(Bounds::around(triangles.iter().flat_map(|triangle| triangle.corners)));
            }
        }
    }

    fn measured(&self) -> impl Iterator<Item = &Measured> {
        self.files.iter().filter(|(_, has_triangles)| *has_triangles).map(|(file, _)| file)
    }

    /// Metres, if every file is known to be in them.
    pub fn unit(&self) -> Option<Unit> {
        self.measured().all(|file| file.is_metric).then_some(Unit::Metre)
    }

    pub fn warnings(&self) -> impl Iterator<Item = String> {
        let axes = self.unturned.as_ref().filter(|_| self.up == Up::Z).map(|name| {
            format!("{name}: has Y up and a later file has Z up, so their up axes differ; unpack nested archives first")
        });
        axes.into_iter().chain(self.is_measured.then(|| warn_of_units(self.measured().collect())).flatten())
    }

    pub fn has_y_up(&self) -> bool {
        self.unturned.is_some() && self.up == Up::Y
    }
}

/// A warning if one of some models seems to be in another unit. Each has a name, whether it is in metres, and bounds.
pub(crate) fn unit_warning(models: impl Iterator<Item = (String, bool, Bounds)>) -> Option<String> {
    let models = Vec::from_iter(models.map(|(name, is_metric, bounds)| Measured { name, is_metric, bounds }));
    warn_of_units(models.iter().collect())
}

fn warn_of_units(files: Vec<&Measured>) -> Option<String> {
    let (large, small) = suspects(files)?;
    let advice = match large.is_metric {
        false => "--unit gives the unit of files that state none, such as --unit mm",
        true => "check the unit that it was exported in",
    };
    let sizes = format!("measures {:.0} across where {} measures {:.3}", large.size(), small.name, small.size());
    Some(format!("{}: {sizes}, so their units seem to differ; {advice}", large.name))
}

/// A file that seems to be in a smaller unit than another, and that other.
fn suspects(mut files: Vec<&Measured>) -> Option<(&Measured, &Measured)> {
    files.sort_by(|a, b| a.size().total_cmp(&b.size()));
    if let Some(&largest_metric) = files.iter().rfind(|file| file.is_metric) {
        let metric = files.iter().filter(|file| file.is_metric).fold(Bounds::EMPTY, |all, it| all.union(it.bounds));
        let reach = SUSPECT_RATIO * metric.size().length();
        let is_suspect = |file: &Measured| {
            let centre = file.bounds.centre();
            // A valve in millimetres is not large, but it lies a thousand times too far out.
            let is_displaced = metric.distance(centre) > reach.max(LEAST_SUSPECT_SIZE)
                && metric.distance(centre * Unit::Millimetre.metres()) == 0.0;
            file.size() > reach.max(LEAST_SUSPECT_SIZE) || is_displaced
        };
        if let Some(&suspect) = files.iter().rfind(|file| !file.is_metric && is_suspect(file)) {
            return Some((suspect, largest_metric));
        }
    }
    let is_gap = |small: &Measured, large: &Measured| {
        // Exporters do write glTF in millimetres. But few real models are kilometres across.
        let least = if large.is_metric { LEAST_SUSPECT_METRES } else { LEAST_SUSPECT_SIZE };
        large.size() > least.max(SUSPECT_GAP * small.size())
    };
    files.windows(2).rfind(|pair| is_gap(pair[0], pair[1])).map(|pair| (pair[1], pair[0]))
}
