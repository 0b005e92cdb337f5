//! Unit vectors in two bytes, by the octahedral map.

use glam::{Vec2, Vec2Swizzles, Vec3, Vec3Swizzles};

/// A direction to within about a degree, or none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Normal(pub [u8; 2]);

impl Normal {
    pub const NONE: Self = Self([0, 0]);

    /// Takes a vector of any length; one without a direction gives [`Normal::NONE`].
    #[inline]
    pub fn new(vector: Vec3) -> Self {
        let on_octahedron = vector / vector.abs().element_sum();
        if !on_octahedron.is_finite() {
            return Self::NONE;
        }
        let flat = if vector.z < 0.0 { wrap(on_octahedron.xy()) } else { on_octahedron.xy() };
        Self((flat * 127.0 + 128.5).to_array().map(|code| code as u8))
    }

    /// The unit vector, or zero for [`Normal::NONE`].
    #[inline]
    pub fn vector(self) -> Vec3 {
        if self == Self::NONE {
            return Vec3::ZERO;
        }
        let flat = (Vec2::from_array(self.0.map(f32::from)) - 128.0) / 127.0;
        let z = 1.0 - flat.abs().element_sum();
        if z < 0.0 { wrap(flat) } else { flat }.extend(z).normalize()
    }
}

#[inline]
fn wrap(flat: Vec2) -> Vec2 {
    (1.0 - flat.yx().abs()).copysign(flat)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn directions_survive_within_a_degree() {
        let mut random = fastrand::Rng::with_seed(2);
        let scattered = (0..10_000).map(|_| Vec3::from_array([(); 3].map(|()| random.f32() - 0.5)));
        for vector in scattered.chain(Vec3::AXES).chain(Vec3::AXES.map(|axis| -axis)) {
            assert!(Normal::new(vector).vector().angle_between(vector).to_degrees() < 1.0, "{vector}");
        }
        assert_eq!(Normal::new(Vec3::ZERO), Normal::NONE);
    }
}
