//! Seeded plants, ships and rocks of any size for Catwalk, with walks through them.
