//! Goes through the items of a product's representations, and makes each into a piece that stands in the world.

use std::cell::{Cell, RefCell};
use std::sync::{Arc, OnceLock};

use catwalk_format::Bounds;
use glam::DAffine3;
use rustc_hash::FxHashMap;

use super::entity::Entity;
use super::scan::REPRESENTATION;
use super::solids::Maker;
use super::styles::{self, Paint};
use super::{axes, placements};
use crate::import::options::ImportOptions;
use crate::import::part21::Id;
use crate::import::solid::boolean::Solid;
use crate::import::solid::meshing::{Fault, Made, Meshing};
use crate::import::solid::polyhedron::Mesh;

/// Maps of maps can place more items than any machine could draw.
const MAX_ITEMS: u64 = 10_000_000;
/// The shapes of maps are kept in this share of the memory.
const KEPT_MEMORY_DIVISOR: u64 = 8;

/// The purposes of representations that are not the thing itself.
const NOT_BODIES: [&str; 11] = [
    "annotation",
    "axis",
    "box",
    "clearance",
    "cog",
    "footprint",
    "lighting",
    "outline",
    "plan",
    "profile",
    "reference",
];
/// The starts of the types of representations that have no surface.
const NOT_SURFACES: [&str; 9] = [
    "Annotation",
    "BoundingBox",
    "Curve",
    "Edge",
    "GeometricCurveSet",
    "GeometricSet",
    "LightSource",
    "Point",
    "Vertex",
];
/// The items that have none.
const DRAWING_ITEMS: [&str; 8] = [
    "IfcCurve",
    "IfcPoint",
    "IfcGeometricCurveSet",
    "IfcBoundingBox",
    "IfcTextLiteral",
    "IfcAnnotationFillArea",
    "IfcLightSource",
    "IfcStyledItem",
];

/// An item, in its own frame.
pub struct Shape {
    pub solid: Solid,
    pub bounds: Bounds,
    pub bytes: usize,
    /// Its tolerance is finer by this power of two, since it is placed at that scale.
    pub fineness: i32,
    /// Its triangles when nothing cuts it, and whether they are in doubt.
    pub whole: OnceLock<(Mesh, bool)>,
    paint: Option<Paint>,
    doubt: Option<String>,
}

#[derive(Clone)]
pub struct Piece {
    pub shape: Arc<Shape>,
    pub to_world: DAffine3,
    /// None for a piece that only cuts.
    pub paint: Option<Paint>,
}

impl Piece {
    pub fn bounds(&self) -> Bounds {
        Bounds::around(self.shape.bounds.corners().map(|corner| self.to_world.transform_point3(corner)))
    }
}

fn largest_scale(transform: DAffine3) -> f64 {
    [transform.x_axis, transform.y_axis, transform.z_axis].map(|axis| axis.length()).into_iter().fold(0.0, f64::max)
}

/// The representations of a product that show it: those called `Body` if there are any, and otherwise all that have a
/// surface and no other purpose. With `volumes`, the room that it needs is shown as well.
pub fn bodies<'f>(product: &Entity<'f>, volumes: bool) -> Made<Vec<Entity<'f>>> {
    let Some(shape) = product.optional(REPRESENTATION)? else { return Ok(Vec::new()) };
    let shape = shape.expecting("IfcProductRepresentation")?;
    let mut bodies = Vec::new();
    let mut others = Vec::new();
    let mut clearances = Vec::new();
    for representation in shape.each(2)? {
        let representation = representation.and_then(|it| it.expecting("IfcRepresentation"));
        let Some(representation) = product.file.ledger.excuse(representation)? else { continue };
        let [purpose, kind] = [representation.at(1).word().to_lowercase(), representation.at(2).word()];
        if NOT_SURFACES.iter().any(|start| kind.starts_with(start)) {
            continue;
        } else if purpose == "body" {
            bodies.push(representation);
        } else if volumes && purpose == "clearance" {
            clearances.push(representation);
        } else if !NOT_BODIES.contains(&&purpose[..]) {
            others.push(representation);
        }
    }
    clearances.append(if bodies.is_empty() { &mut others } else { &mut bodies });
    match clearances.is_empty().then(|| product.file.ledger.take_doubt()).flatten() {
        Some(cause) => Err(Fault::Shape(cause)),
        None => Ok(clearances),
    }
}

/// An item, the power of two by which its tolerance is finer, and whether it has colours.
type Key = (Id, i32, bool);

pub struct Shapes {
    tolerance: f64,
    max_kept_bytes: u64,
    kept: RefCell<FxHashMap<Key, Arc<Shape>>>,
    kept_bytes: Cell<u64>,
}

/// What an item takes over from the representations and maps above it.
#[derive(Clone, Copy)]
struct Context {
    to_world: DAffine3,
    styled: Option<Paint>,
    /// The colour of a layer, or else of the element. None for what only cuts.
    fallback: Option<Paint>,
    is_mapped: bool,
}

type Take<'a> = dyn FnMut(Piece) -> Made + 'a;

impl Shapes {
    pub fn new(options: &ImportOptions) -> Self {
        let max_kept_bytes = options.memory_bytes / KEPT_MEMORY_DIVISOR;
        Self { tolerance: options.tolerance, max_kept_bytes, kept: RefCell::default(), kept_bytes: Cell::new(0) }
    }

    /// Passes each item of a product's `bodies` to `take`. Those without a style get `paint`.
    pub fn pieces(&self, product: &Entity, bodies: &[Entity], paint: Option<Paint>, take: &mut Take) -> Made {
        let ledger = &product.file.ledger;
        let meshing = Meshing { tolerance: self.tolerance, reach: 0.0, ledger };
        let placement = ledger.passing(|| placements::of_product(product, meshing))?;
        let mut counts = FxHashMap::default();
        for body in bodies {
            if ledger.excuse(count_items(body, &mut counts))?.is_some_and(|count| count > MAX_ITEMS) {
                return Err(Fault::Nesting(format!("#{} places more than {MAX_ITEMS} items", body.id)));
            }
            let to_world = placements::world(body)? * placement;
            self.representation(body, Context { to_world, styled: None, fallback: paint, is_mapped: false }, take)?;
        }
        Ok(())
    }

    fn representation(&self, representation: &Entity, context: Context, take: &mut Take) -> Made {
        let context = context.on_layer_of(representation)?;
        for item in representation.each(3)? {
            let done = item.and_then(|item| self.item(&item, context, take));
            representation.file.ledger.excuse(done)?;
        }
        Ok(())
    }

    fn item(&self, item: &Entity, context: Context, take: &mut Take) -> Made {
        /// A map that scales by more, or by less than one over this, is broken.
        const MAX_SCALE: f64 = 1e9;
        let context = context.on_layer_of(item)?;
        if item.name == "IfcMappedItem" {
            let map = item.get(0)?.expecting("IfcRepresentationMap")?;
            let target = item.optional(1)?.as_ref().map_or(Ok(DAffine3::IDENTITY), axes::operator)?;
            let to_world = context.to_world * target * axes::position(&map, 0)?;
            if !(1.0 / MAX_SCALE..MAX_SCALE).contains(&largest_scale(to_world)) {
                return item.fault("has a scale out of range");
            }
            let styled = styles::own(item)?.or(context.styled);
            return self.representation(&map.get(1)?, Context { to_world, styled, is_mapped: true, ..context }, take);
        }
        if item.name == "IfcGeometricSet" {
            return item.each(0)?.try_for_each(|member| self.item(&member?, context, take));
        }
        if DRAWING_ITEMS.iter().any(|class| item.is(class)) {
            return Ok(());
        }
        let shape = self.shape(item, context)?;
        if let Some(doubt) = &shape.doubt {
            item.file.ledger.doubt(doubt.clone());
        }
        let paint = context.fallback.and(shape.paint.or(context.styled).or(context.fallback));
        take(Piece { shape, to_world: context.to_world, paint })
    }

    fn shape(&self, item: &Entity, context: Context) -> Made<Arc<Shape>> {
        /// A scale of 1 comes with rounding errors.
        const SLACK: f64 = 1e-3;
        let fineness = (libm::log2(largest_scale(context.to_world)) - SLACK).ceil() as i32;
        let key = (item.id, fineness, context.fallback.is_some());
        if let Some(known) = self.kept.borrow().get(&key) {
            return Ok(known.clone());
        }
        let ledger = &item.file.ledger;
        let meshing = Meshing { tolerance: libm::ldexp(self.tolerance, -fineness), reach: 0.0, ledger };
        let earlier_doubt = ledger.take_doubt();
        let made = ledger.passing(|| Maker { meshing, is_painted: key.2 }.solid(item));
        let doubt = ledger.take_doubt();
        if let Some(cause) = earlier_doubt {
            ledger.doubt(cause);
        }
        let (solid, paint) = made?;
        let bytes = size_of::<Shape>() + solid.bytes();
        let shape =
            Arc::new(Shape { bounds: solid.bounds(), solid, bytes, fineness, whole: OnceLock::new(), paint, doubt });
        if context.is_mapped {
            let mut kept = self.kept.borrow_mut();
            if self.kept_bytes.get() + bytes as u64 > self.max_kept_bytes {
                kept.clear();
                self.kept_bytes.set(0);
            }
            self.kept_bytes.set(self.kept_bytes.get() + bytes as u64);
            kept.insert(key, shape.clone());
        }
        Ok(shape)
    }
}

impl Context {
    fn on_layer_of(self, entity: &Entity) -> Made<Self> {
        let fallback = if self.fallback.is_some() { styles::of_layer(entity)?.or(self.fallback) } else { None };
        Ok(Self { fallback, ..self })
    }
}

/// How many items a representation or a set places, with those of its maps. `counts` holds the answers so far.
fn count_items(holder: &Entity, counts: &mut FxHashMap<Id, u64>) -> Made<u64> {
    let mut count = 0u64;
    for item in holder.at(if holder.name == "IfcGeometricSet" { 0 } else { 3 }).list()? {
        let id = item.id()?;
        let below = match holder.file.entry(id)?.class().map_or("", |class| class.name()) {
            "IfcMappedItem" => item.entity().and_then(|item| {
                let map = item.at(0).id()?;
                counted(map, counts, || item.get(0)?.get(1))
            }),
            "IfcGeometricSet" => counted(id, counts, || item.entity()),
            _ => Ok(0),
        };
        count = count.saturating_add(holder.file.ledger.excuse(below)?.unwrap_or(0).max(1));
    }
    Ok(count)
}

fn counted<'f>(id: Id, counts: &mut FxHashMap<Id, u64>, holder: impl FnOnce() -> Made<Entity<'f>>) -> Made<u64> {
    if let Some(&known) = counts.get(&id) {
        return Ok(known);
    }
    let holder = holder()?;
    let count = holder.file.ledger.excuse(count_items(&holder, counts))?.unwrap_or(0);
    Ok(*counts.entry(id).or_insert(count))
}
