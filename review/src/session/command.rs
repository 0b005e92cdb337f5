//! The commands that can be queued on a review.

use std::path::PathBuf;

use catwalk_format::project::Place;
use catwalk_format::{PartId, Unit};
use glam::{DVec2, DVec3};

use super::navigation::{Mode, Side};
use crate::Cutaway;
use crate::findings::clashes::Request;
use crate::findings::{Change, bcf};
use crate::pick::PartSet;

/// A place in the picture is in pixels from its top left corner.
#[derive(Clone, Debug, PartialEq)]
pub enum Command {
    Click(DVec2),
    /// A double click. It flies to the part under the pixel or, when walking, stands there.
    Approach(DVec2),
    /// Cuts away what is in front of the surface under a pixel, and that surface.
    SectionAt(DVec2),
    Select(Pick),
    /// Adds to the selection, or takes from it what is all in it already.
    Toggle(Pick),
    SelectGroup,
    Deselect,
    /// Ends whatever is going on, or else deselects.
    Cancel,
    Undo,
    Redo,
    Hide,
    /// Shows or hides some parts, and leaves the selection as it is.
    SetShown(PartSet, bool),
    Isolate,
    /// Makes ghosts of all but the selection, or ends that.
    Focus,
    /// Ends both hiding and focus.
    ShowAll,
    /// By the attribute with this name, or in the model's own colours.
    ColourBy(Option<String>),
    Export(Export),
    FitSelection,
    FitAll,
    /// The same from the corner from which the model was first shown.
    Home,
    LookFrom(Side),
    SetMode(Mode),
    NextMode,
    Orthographic,
    /// Starts measuring with the tool that was used last, or stops.
    Measure,
    SetTool(Tool),
    NextTool,
    /// Chooses the unit in which lengths are shown.
    SetUnit(Unit),
    /// Takes back the last point or measurement.
    UndoMeasurement,
    ClearMeasurements,
    /// Puts a section box around the selection, or around the model if nothing is selected.
    SectionBox,
    /// Cuts away what lies beyond a point along a unit normal.
    AddPlane {
        point: DVec3,
        normal: DVec3,
    },
    /// Replaces the planes and the box, as their sliders do.
    SetCutaway(Cutaway),
    RemoveSections,
    FreezeCulling,
    /// Moves and turns the model at this place in the project's list.
    PlaceModel(usize, Place),
    /// Switches it on or off.
    SwitchModel(usize, bool),
    /// Places such a model, or the selection's, by two pairs of points that are clicked next. After the first pair, it
    /// moves the model by that alone.
    Align(Option<usize>),
    SaveViewpoint(Change),
    /// Changes the words of the viewpoint with this index. One from a BCF file is saved from then on.
    AmendViewpoint(usize, Change),
    /// Reads what colleagues have saved.
    RefreshViewpoints,
    /// Saves a query under a name. An empty query removes the name.
    NameQuery {
        name: String,
        query: String,
    },
    OpenViewpoint(usize),
    StepViewpoint(isize),
    DeleteViewpoint(usize),
    /// Lists the findings of a BCF file after the saved viewpoints.
    OpenBcf(PathBuf),
    /// Without a version, received topics go back in their own.
    WriteBcf(Option<bcf::Version>),
    /// Reads the list of clashes as it is now.
    ReadClashes,
    /// Runs a test, or else that of the list, and keeps the list's statuses and comments.
    RunClashes(Option<Request>),
    /// Shows the clash at this place in the list.
    OpenClash(usize),
    /// Shows the next one, or the one before.
    StepClash(bool),
    NoteClashes {
        places: Vec<usize>,
        status: Option<String>,
        comment: Option<String>,
    },
    Screenshot,
    Record,
    Play,
}

impl Command {
    /// Whether it holds what the reviewer has typed, and so must never be dropped from the queue.
    pub(super) fn is_saving(&self) -> bool {
        matches!(
            self,
            Self::SaveViewpoint(_) | Self::AmendViewpoint(..) | Self::NameQuery { .. } | Self::NoteClashes { .. }
        )
    }
}

/// A way to name some parts.
#[derive(Clone, Debug, PartialEq)]
pub enum Pick {
    /// The one surface under a pixel.
    At(DVec2),
    /// A part with all below it.
    Part(PartId),
    /// The same, where those parts are known already.
    Subtree(PartId, PartSet),
    Query(String),
    /// The parts that have the value of this entry of the legend.
    Legend(usize),
}

/// A file that the selection can be written to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Export {
    Glb,
    Csv,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Tool {
    #[default]
    Length,
    Diameter,
    Angle,
    /// The shortest distance between two parts.
    Gap,
}

impl Tool {
    pub(super) fn next(self) -> Self {
        match self {
            Self::Length => Self::Diameter,
            Self::Diameter => Self::Angle,
            Self::Angle => Self::Gap,
            Self::Gap => Self::Length,
        }
    }
}
