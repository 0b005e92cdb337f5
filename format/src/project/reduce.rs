//! Making a page smaller while its trees stay valid.
//!
//! A root's own trees fold it down to a dozen triangles. The top nodes therefore need no simplifier: they cut each root
//! at some error, and keep the folds above that.

use glam::{DVec3, Vec3};

use crate::{Bounds, ErrorLevel, Page, PartId, Strand, Triangle};

/// A strand is drawn as this many triangles.
const TRIANGLES_PER_STRAND: usize = 2;
const GONE: u32 = u32::MAX;

/// About how many triangles a page has at each level of error.
pub(super) struct Sizes([u32; 256]);

impl Sizes {
    pub fn of(page: &Page) -> Self {
        let mut collapses = [0; 256];
        for triangle in &page.triangles {
            collapses[usize::from(collapse_level(page, triangle).0)] += 1;
        }
        let mut new_strands = [0isize; 256];
        for strand in &page.strands {
            new_strands[usize::from(strand.birth.0)] += 1;
            new_strands[usize::from(strand.level.0)] -= 1;
        }
        let mut triangles = page.triangles.len();
        let mut strands = 0;
        Self(std::array::from_fn(|level| {
            triangles -= collapses[level];
            strands += new_strands[level];
            triangles.max(TRIANGLES_PER_STRAND * strands.max(0) as usize) as u32
        }))
    }

    /// The finest level, from `least` on, at which some pages together have at most `triangles`.
    pub fn level_within(pages: &[Self], least: ErrorLevel, triangles: u32) -> ErrorLevel {
        let total = |level: u8| pages.iter().map(|sizes| sizes.0[usize::from(level)]).sum::<u32>();
        let reachable = triangles.max(total(ErrorLevel::COARSEST.0));
        ErrorLevel((least.0..ErrorLevel::COARSEST.0).find(|&level| total(level) <= reachable).unwrap_or(least.0))
    }
}

/// The error at which two of a triangle's corners first have one proxy.
fn collapse_level(page: &Page, triangle: &Triangle) -> ErrorLevel {
    let mut corners = triangle.corners.map(|corner| corner as usize);
    let mut level = ErrorLevel::EXACT;
    while corners[0] != corners[1] && corners[1] != corners[2] && corners[2] != corners[0] {
        corners.sort_unstable_by_key(|&corner| page.vertices[corner].level);
        let next = &page.vertices[corners[0]];
        level = level.max(next.level);
        if level == ErrorLevel::NEVER {
            break;
        }
        corners[0] = next.parent as usize;
    }
    level
}

/// The largest error of any fold, birth or merge.
pub(super) fn last_level(page: &Page) -> ErrorLevel {
    let strands = page.strands.iter().flat_map(|strand| [strand.birth, strand.level]);
    let levels = page.vertices.iter().map(|vertex| vertex.level).chain(strands);
    levels.filter(|&level| level != ErrorLevel::NEVER).max().unwrap_or_default()
}

/// The error at which all that is in a box may become one speck.
pub(super) fn speck_level(bounds: &Bounds) -> ErrorLevel {
    ErrorLevel::at_least(bounds.size().length() / 2.0)
}

/// Merges all strands that never merged into the one at `into`, at `level`.
pub(super) fn merge_strands(strands: &mut [Strand], into: usize, level: ErrorLevel) {
    for (index, strand) in strands.iter_mut().enumerate() {
        if strand.level == ErrorLevel::NEVER && index != into {
            strand.parent = into as u32;
            strand.level = level;
        }
    }
}

/// Takes a root's trees on to an end where one strand stands for the whole model. Any number of models then fit a page.
pub(super) fn end_in_a_speck(page: &mut Page, bounds: &Bounds) {
    let last = last_level(page);
    let level = speck_level(bounds).max(ErrorLevel(last.0 + 1)).min(ErrorLevel::COARSEST);
    let replaced = page.cut_strands(|_| last, |_| false).replaces;
    let surfaces = page.triangles.iter().zip(replaced).filter(|&(_, is_replaced)| !is_replaced);
    if let Some(mut speck) = speck_of(page, surfaces.map(|(triangle, _)| triangle)) {
        speck.birth = level;
        speck.parent = page.strands.len() as u32;
        page.strands.push(speck);
    }
    if let Some(into) = page.strands.iter().rposition(|strand| strand.level == ErrorLevel::NEVER) {
        merge_strands(&mut page.strands, into, level);
    }
    let mut roots = (0..).zip(&mut page.vertices).filter(|(_, vertex)| vertex.level == ErrorLevel::NEVER);
    let Some((first, _)) = roots.next() else { return };
    for (_, vertex) in roots {
        vertex.parent = first;
        vertex.level = level;
    }
}

/// A strand with the box, the cover and the mean colour of some triangles.
fn speck_of<'a>(page: &Page, triangles: impl Iterator<Item = &'a Triangle>) -> Option<Strand> {
    let mut bounds = Bounds::EMPTY;
    let mut shown = DVec3::ZERO;
    let mut colour = DVec3::ZERO;
    let mut total = 0.0;
    let mut part = None;
    for triangle in triangles {
        let corners @ [a, b, c] = page.positions(triangle);
        let area = (b - a).cross(c - a) / 2.0;
        bounds = bounds.union(Bounds::around(corners));
        // Half of a closed shell faces away.
        shown += area.abs() * if triangle.is(Triangle::CLOSED) { 0.5 } else { 1.0 };
        colour += DVec3::from(triangle.colour.map(f64::from)) * area.length();
        total += area.length();
        part.get_or_insert(triangle.part);
    }
    let part = part.filter(|_| total > 0.0)?;
    let mut speck = Strand::new(bounds.centre(), Vec3::AXES, (bounds.size() / 2.0).as_vec3(), shown.as_vec3());
    speck.colour = (colour / total).round().to_array().map(|channel| channel as u8);
    speck.part = part;
    Some(speck)
}

/// The page's state at `level`, with the folds and merges above that.
pub(super) fn reduced(page: &Page, level: ErrorLevel) -> Page {
    let proxies = page.proxies(|vertex| page.vertices[vertex].level > level);
    let mut numbers = Vec::new();
    let mut triangles = page.cut_numbered(&proxies, |_, _| true, |number| numbers.push(number as u32));
    let cut = page.cut_strands(|_| level, |_| true);
    for (triangle, &number) in triangles.iter_mut().zip(&numbers) {
        triangle.flags |= if cut.replaces[number as usize] { Triangle::STRANDED } else { 0 };
    }
    // The cut has one strand for each that is born and has not merged, in the page's order.
    let mut clusters = cut.strands.into_iter();
    let strands = page.strands.iter().map(|strand| {
        if strand.birth > level {
            Some(strand.clone())
        } else if strand.level <= level && page.strands[strand.parent as usize].birth <= level {
            None
        } else {
            clusters.next().map(|cluster| Strand { birth: ErrorLevel::EXACT, triangles: 0..0, ..cluster })
        }
    });
    subset(page, triangles, &numbers, strands.collect())
}

/// Gives the page's parts the numbers of `number_of`, and drops those that have none. The records of its children
/// are brought up to date.
pub(super) fn keep_parts(page: &mut Page, number_of: impl Fn(PartId) -> Option<PartId>) {
    let renumbered = |triangle: &Triangle| Some(Triangle { part: number_of(triangle.part)?, ..*triangle });
    let kept = (0..).zip(&page.triangles).filter_map(|(number, triangle)| Some((number, renumbered(triangle)?)));
    let (numbers, triangles): (Vec<u32>, Vec<_>) = kept.unzip();
    let strands = page.strands.iter().map(|strand| Some(Strand { part: number_of(strand.part)?, ..strand.clone() }));
    let mut subset = subset(page, triangles, &numbers, strands.collect());
    subset.children = std::mem::take(&mut page.children);
    let mut start = 0;
    for child in &mut subset.children {
        let end = start + child.coarse_triangles;
        child.coarse_triangles = kept_before(&numbers, end) - kept_before(&numbers, start);
        start = end;
    }
    *page = subset;
}

fn kept_before(numbers: &[u32], number: u32) -> u32 {
    numbers.partition_point(|&kept| kept < number) as u32
}

/// A page of `triangles`, which had these rising `numbers` in `page`, with only the vertices that they can fold into.
/// `strands` has what becomes of each of the page's.
fn subset(page: &Page, mut triangles: Vec<Triangle>, numbers: &[u32], strands: Vec<Option<Strand>>) -> Page {
    let mut is_used = vec![false; page.vertices.len()];
    for mut at in triangles.iter().flat_map(|triangle| triangle.corners) {
        while !std::mem::replace(&mut is_used[at as usize], true) {
            at = page.vertices[at as usize].parent;
        }
    }
    let places = new_places(is_used.iter().copied());
    let used = page.vertices.iter().zip(&is_used).filter(|&(_, &is_used)| is_used);
    let mut vertices = Vec::from_iter(used.map(|(vertex, _)| *vertex));
    for vertex in &mut vertices {
        vertex.parent = places[vertex.parent as usize];
    }
    for triangle in &mut triangles {
        triangle.corners = triangle.corners.map(|corner| places[corner as usize]);
    }

    let places = new_places(strands.iter().map(Option::is_some));
    let mut strands = Vec::from_iter(strands.into_iter().flatten());
    for (own, strand) in (0..).zip(&mut strands) {
        strand.triangles = kept_before(numbers, strand.triangles.start)..kept_before(numbers, strand.triangles.end);
        strand.parent = places[strand.parent as usize];
        if strand.parent == GONE {
            strand.parent = own;
            strand.level = ErrorLevel::NEVER;
        }
    }
    vertices.shrink_to_fit();
    triangles.shrink_to_fit();
    strands.shrink_to_fit();
    Page { vertices, triangles, strands, children: Vec::new() }
}

/// Where each member of a list is once those that are not kept have gone.
fn new_places(is_kept: impl Iterator<Item = bool>) -> Vec<u32> {
    let mut kept = 0;
    let place = |is_kept: bool| {
        kept += u32::from(is_kept);
        if is_kept { kept - 1 } else { GONE }
    };
    is_kept.map(place).collect()
}

/// Leaves the folds and merges above `level` to the page's parent.
pub(super) fn end_trees_at(page: &mut Page, level: ErrorLevel) {
    for (own, vertex) in (0..).zip(&mut page.vertices).filter(|(_, vertex)| vertex.level > level) {
        vertex.parent = own;
        vertex.level = ErrorLevel::NEVER;
    }
    for (own, strand) in (0..).zip(&mut page.strands).filter(|(_, strand)| strand.level > level) {
        strand.parent = own;
        strand.level = ErrorLevel::NEVER;
    }
}
