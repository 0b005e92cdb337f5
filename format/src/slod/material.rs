//! The part and the colour of a triangle that comes back, which are nearly always those of one beside it.

use super::coder::{Coder, IntegerModel, Probability};
use crate::error::Malformed;
use crate::{Colour, PartId};

const MAX_GUESSES: usize = 4;
const RECENT_COLOURS: usize = 64;

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Material {
    pub part: PartId,
    pub colour: Colour,
}

/// The first few distinct values of those offered.
pub(super) struct Guesses<T, const MOST: usize> {
    values: [T; MOST],
    count: usize,
}

impl<T: Copy + Default + PartialEq, const MOST: usize> Guesses<T, MOST> {
    pub fn new(offered: impl IntoIterator<Item = T>) -> Self {
        let mut guesses = Self { values: [T::default(); MOST], count: 0 };
        for value in offered {
            if guesses.count < MOST && !guesses.all().contains(&value) {
                guesses.values[guesses.count] = value;
                guesses.count += 1;
            }
        }
        guesses
    }

    pub fn all(&self) -> &[T] {
        &self.values[..self.count]
    }
}

pub(super) type Materials = Guesses<Material, MAX_GUESSES>;

pub(super) struct MaterialModel {
    /// By whether the first guess touches the triangle, the number of guesses, and the guess.
    guessed: [[[Probability; MAX_GUESSES]; MAX_GUESSES]; 2],
    part_steps: IntegerModel,
    /// The latest first.
    recent: Vec<Colour>,
    recent_places: IntegerModel,
    colour_steps: IntegerModel,
}

impl MaterialModel {
    pub fn new() -> Self {
        Self {
            guessed: [[[Probability::EVEN; MAX_GUESSES]; MAX_GUESSES]; 2],
            part_steps: IntegerModel::new(1, 3),
            recent: Vec::new(),
            recent_places: IntegerModel::new(1, 6),
            colour_steps: IntegerModel::new(3, 3),
        }
    }

    /// There is at least one guess.
    pub fn code(
        &mut self,
        coder: &mut impl Coder,
        guesses: &[Material],
        touching: bool,
        material: Material,
    ) -> Result<Material, Malformed> {
        for (&guess, probability) in guesses.iter().zip(&mut self.guessed[usize::from(touching)][guesses.len() - 1]) {
            if coder.bit(probability, guess == material) {
                return Ok(guess);
            }
        }
        let near = guesses[0];
        let step = self.part_steps.signed(coder, 0, i64::from(material.part) - i64::from(near.part));
        let part = step.saturating_add(near.part.into()).try_into();
        let part = part.map_err(|_| Malformed("a part number is out of range"))?;
        Ok(Material { part, colour: self.colour(coder, near.colour, material.colour)? })
    }

    fn colour(&mut self, coder: &mut impl Coder, near: Colour, mut colour: Colour) -> Result<Colour, Malformed> {
        // 0 for a new colour, 1 for the one nearby, then the recent ones.
        let known = || std::iter::once(&near).chain(&self.recent);
        let place = known().position(|&other| other == colour).map_or(0, |place| place as u64 + 1);
        if let Some(place) = self.recent_places.code(coder, 0, place).checked_sub(1) {
            colour = *known().nth(place as usize).ok_or(Malformed("a colour does not exist"))?;
        } else {
            // On a scan the three channels change together.
            let mut change = 0u8;
            for (channel, value) in colour.iter_mut().enumerate() {
                let expected = near[channel].wrapping_add(change);
                let step = self.colour_steps.signed(coder, channel, (value.wrapping_sub(expected) as i8).into());
                *value = expected.wrapping_add(step as u8);
                change = value.wrapping_sub(near[channel]);
            }
        }
        self.recent.retain(|&other| other != colour);
        self.recent.truncate(RECENT_COLOURS - 1);
        self.recent.insert(0, colour);
        Ok(colour)
    }
}
