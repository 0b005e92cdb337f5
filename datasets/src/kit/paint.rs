//! The colours of everything but pipes, which have those of their service.

use catwalk_format::Colour;

pub const STEEL: Colour = [86, 108, 134];
pub const GALVANISED: Colour = [158, 163, 166];
pub const DARK_STEEL: Colour = [72, 74, 80];
pub const BRIGHT_STEEL: Colour = [206, 209, 212];
pub const CONCRETE: Colour = [182, 178, 168];
pub const PAVING: Colour = [136, 135, 130];
pub const CLADDING: Colour = [200, 208, 212];
pub const WALL: Colour = [222, 216, 198];
pub const WHITE: Colour = [234, 234, 228];
pub const SAFETY_YELLOW: Colour = [236, 190, 30];
pub const RED: Colour = [190, 44, 38];
pub const MOTOR_BLUE: Colour = [36, 92, 168];
pub const MACHINE_GREEN: Colour = [78, 134, 112];
pub const COPPER: Colour = [184, 116, 76];
pub const CABINET: Colour = [196, 200, 190];
pub const GLASS: Colour = [48, 72, 96];
