//! A ship's dimensions, which all its sections share.

/// The height of the inner bottom, and of each machinery deck over the one below.
pub const TANK_TOP: f64 = 1.5;
pub const DECK_HEIGHT: f64 = 5.0;
/// The machinery spaces have an aisle this far to each side of the engine, and one across each end.
pub const AISLE_Z: f64 = 3.6;
pub const CROSS_AISLE: f64 = 2.8;
pub const BAY: f64 = 9.0;
/// The main deck is clear for this far in front of the house.
pub const CLEAR_DECK: f64 = 8.0;

/// The height of one tier of cabins, and of the mast above them.
pub const TIER_HEIGHT: f64 = 2.9;
pub const MAST_HEIGHT: f64 = 8.0;

/// A ship's main dimensions.
#[derive(Clone, Copy)]
pub struct Ship {
    pub length: f64,
    pub half_beam: f64,
    /// Machinery decks below the main deck. The house has one more, on it.
    pub decks: usize,
    pub bays: usize,
}

impl Ship {
    /// The height of a machinery deck; number `self.decks` is the main deck.
    pub fn level(self, deck: usize) -> f64 {
        TANK_TOP + DECK_HEIGHT * deck as f64
    }

    pub fn depth(self) -> f64 {
        self.level(self.decks)
    }

    /// Where the machinery spaces, and the house over them, start and end.
    pub fn engine_room(self) -> (f64, f64) {
        let aft = 0.1 * self.length;
        (aft, aft + 2.0 * CROSS_AISLE + BAY * self.bays as f64)
    }

    /// Where the cargo tanks start and end.
    pub fn cargo_block(self) -> (f64, f64) {
        (self.engine_room().1, 0.86 * self.length)
    }

    pub fn cabin_tiers(self) -> usize {
        self.decks + 1
    }

    /// Up to the top of the mast.
    pub fn height(self) -> f64 {
        self.level(self.decks + 1) + TIER_HEIGHT * self.cabin_tiers() as f64 + MAST_HEIGHT
    }
}
