//! The openings that may cut an element: its own, and those of the wholes that it is a part of.

use std::ops::ControlFlow;
use std::rc::Rc;

use catwalk_format::{Bounds, BoxTree};

use super::entity::Entity;
use super::index::Link;
use super::parts::MAX_DEPTH;
use super::shapes::{self, Piece, Shapes};
use crate::import::part21::Id;
use crate::import::solid::boolean::COPLANAR;
use crate::import::solid::meshing::Made;

const LEAF_PIECES: usize = 4;
/// Cutting copies an opening's faces, and takes as much again for the result.
const CUTTING_FACTOR: usize = 4;
/// The openings of this many wholes are kept, while they take less than `KEPT_BYTES`.
const KEPT_WHOLES: usize = 64;
const KEPT_BYTES: usize = 1 << 20;

/// The pieces of one host's openings.
pub struct Cutters {
    host: Id,
    pieces: Vec<Piece>,
    boxes: Vec<Bounds>,
    tree: BoxTree,
    bytes: usize,
    doubt: Option<String>,
}

impl Cutters {
    fn read(host: Id, openings: Vec<Id>, element: &Entity, shapes: &Shapes) -> Made<Self> {
        let ledger = &element.file.ledger;
        let mut pieces = Vec::new();
        let mut bytes = 0;
        let count = openings.len();
        for (done, id) in openings.into_iter().enumerate() {
            ledger.set_share((done + 1) as f64 / count as f64);
            let added = element.follow(id).and_then(|opening| {
                // An opening with only a reference shape has been cut out of its host already.
                let bodies = shapes::bodies(&opening, false)?;
                shapes.pieces(&opening, &bodies, None, &mut |piece| {
                    let own_bytes = CUTTING_FACTOR * piece.shape.bytes;
                    bytes += own_bytes;
                    pieces.push(piece);
                    ledger.charge(1, own_bytes)
                })
            });
            ledger.excuse(added)?;
        }
        ledger.set_share(1.0);
        let boxes = Vec::from_iter(pieces.iter().map(|piece| piece.bounds().padded(COPLANAR)));
        let tree = BoxTree::new(&boxes, LEAF_PIECES);
        Ok(Self { host, pieces, boxes, tree, bytes, doubt: ledger.take_doubt() })
    }

    /// In the file's order.
    pub fn near(&self, piece: &Piece) -> impl Iterator<Item = Piece> {
        let mut near = Vec::new();
        _ = self.tree.touching(&self.boxes, &piece.bounds(), |index| {
            near.push(index);
            ControlFlow::Continue(())
        });
        near.sort_unstable();
        near.into_iter().map(|index| self.pieces[index].clone())
    }
}

/// It keeps the openings of the latest wholes, since their parts come one after another.
#[derive(Default)]
pub struct Openings(Vec<Rc<Cutters>>);

impl Openings {
    pub fn of(&mut self, element: &Entity, shapes: &Shapes) -> Made<Vec<Rc<Cutters>>> {
        let file = element.file;
        let mut doubt = file.ledger.take_doubt();
        let mut all = Vec::new();
        let mut hosts = vec![element.id];
        loop {
            let host = hosts[hosts.len() - 1];
            let cutters = match self.0.iter().find(|known| known.host == host) {
                Some(known) => Some(known.clone()),
                None => {
                    let openings = Some(file.linked(host, Link::Opening)?).filter(|openings| !openings.is_empty());
                    let read = openings.map(|openings| Cutters::read(host, openings, element, shapes)).transpose()?;
                    read.map(Rc::new).inspect(|read| self.keep(read, host != element.id))
                }
            };
            doubt = doubt.or_else(|| cutters.as_ref()?.doubt.clone());
            all.extend(cutters);
            match file.linked(host, Link::Whole)?.first().copied() {
                Some(whole) if hosts.len() < MAX_DEPTH && !hosts.contains(&whole) => hosts.push(whole),
                _ => break,
            }
        }
        if let Some(cause) = doubt {
            file.ledger.doubt(cause);
        }
        Ok(all)
    }

    fn keep(&mut self, cutters: &Rc<Cutters>, is_of_whole: bool) {
        if is_of_whole {
            if self.0.len() == KEPT_WHOLES || self.0.iter().map(|kept| kept.bytes).sum::<usize>() > KEPT_BYTES {
                self.0.clear();
            }
            self.0.push(cutters.clone());
        }
    }
}
