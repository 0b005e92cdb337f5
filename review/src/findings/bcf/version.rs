//! The versions of BCF, and what each can hold.

use crate::Camera;
use crate::findings::viewpoint::Viewpoint;

/// The schemas of BCF 2 allow only these fields of view.
const FOV_DEGREES_IN_2: [f64; 2] = [45.0, 60.0];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Version {
    /// The one that most programs read.
    #[default]
    V2_1,
    V3_0,
    /// It is written only to send back what came in it.
    #[doc(hidden)]
    V2_0,
}

impl Version {
    /// The nearest camera that this version can hold. A topic's picture should be taken with it.
    pub fn camera(self, camera: &Camera) -> Camera {
        let [least, most] = FOV_DEGREES_IN_2;
        match self == Self::V3_0 || camera.orthographic {
            true => *camera,
            false => Camera { fov_degrees: camera.fov_degrees.clamp(least, most), ..*camera },
        }
    }

    /// The size of a topic's picture, within one of `size`. Programs differ on whether the field of view of version 2.1
    /// is horizontal or vertical, and on a square picture they agree.
    #[doc(hidden)]
    pub fn picture_size(self, camera: &Camera, size: [u32; 2]) -> [u32; 2] {
        if self == Self::V3_0 || camera.orthographic { size } else { [size[0].min(size[1]), size[1]] }
    }

    /// The version in which these go back as they came, as far as one version can do that.
    #[doc(hidden)]
    pub fn suiting(viewpoints: &[Viewpoint]) -> Self {
        let own = |viewpoint: &Viewpoint| {
            Some(Self::named(&viewpoint.original.as_ref().filter(|_| viewpoint.has_original())?.version))
        };
        if viewpoints.iter().any(|viewpoint| own(viewpoint) == Some(Self::V3_0)) {
            Self::V3_0
        } else if !viewpoints.is_empty() && viewpoints.iter().all(|viewpoint| own(viewpoint) == Some(Self::V2_0)) {
            Self::V2_0
        } else {
            Self::V2_1
        }
    }

    pub(super) fn named(name: &str) -> Self {
        match name.trim() {
            name if name.starts_with('3') => Self::V3_0,
            name if name.starts_with("2.0") => Self::V2_0,
            _ => Self::V2_1,
        }
    }

    #[doc(hidden)]
    pub fn name(self) -> &'static str {
        match self {
            Self::V2_0 => "2.0",
            Self::V2_1 => "2.1",
            Self::V3_0 => "3.0",
        }
    }
}
