//! Curves in space, as chains of smooth spans that stay exact until they are divided into chords.

use std::f64::consts::{PI, TAU};
use std::rc::Rc;

use glam::{DAffine3, DVec3};

use super::meshing::{MAX_SEGMENTS, Made, Meshing, fault, too_large};
use crate::import::polygon::direction;

/// Points that are closer than this, in metres, are one.
pub const SAME_POINT: f64 = 1e-7;
/// Exporters round the ends of spans. A gap below this is closed without a line across it.
pub const SMALL_GAP: f64 = 1e-4;
/// A free span is searched and measured at this many places.
const FREE_SAMPLES: usize = 16;

#[derive(Clone)]
pub enum Basis {
    Line {
        origin: DVec3,
        step: DVec3,
    },
    /// The point at `t` is `centre + x cos t + y sin t`.
    Conic {
        centre: DVec3,
        x: DVec3,
        y: DVec3,
    },
    Free(Rc<dyn Fn(f64) -> DVec3>),
}

#[derive(Clone)]
pub struct Span {
    basis: Basis,
    /// The parameters of its ends on the basis, which may fall.
    own: [f64; 2],
    /// The parameters of its ends on the whole curve, which rise.
    pub range: [f64; 2],
}

fn lerp([from, to]: [f64; 2], fraction: f64) -> f64 {
    from + (to - from) * fraction
}

pub fn distance_to_segment(point: DVec3, from: DVec3, to: DVec3) -> f64 {
    point.distance(from.lerp(to, fraction_along(point, from, to).clamp(0.0, 1.0)))
}

fn fraction_along(point: DVec3, from: DVec3, to: DVec3) -> f64 {
    (point - from).dot(to - from) / from.distance_squared(to).max(f64::MIN_POSITIVE)
}

impl Span {
    pub fn new(basis: Basis, own: [f64; 2], range: [f64; 2]) -> Self {
        Self { basis, own, range }
    }

    pub fn line(from: DVec3, to: DVec3) -> Self {
        Self::new(Basis::Line { origin: from, step: to - from }, [0.0, 1.0], [0.0, 1.0])
    }

    /// The arc of a circle that leaves `from` along the unit vector `tangent`, and ends at `to`.
    fn arc_along(from: DVec3, tangent: DVec3, to: DVec3) -> Self {
        let chord = to - from;
        let aside = chord.reject_from_normalized(tangent);
        if aside.length() < SAME_POINT {
            return Self::line(from, to);
        }
        let inward = aside * (chord.length_squared() / (2.0 * aside.length_squared()));
        let radians = 2.0 * libm::atan2(aside.length(), chord.dot(tangent));
        let basis = Basis::Conic { centre: from + inward, x: -inward, y: tangent * inward.length() };
        Self::new(basis, [0.0, radians], [0.0, 1.0])
    }

    /// The arc of a circle through three points.
    pub fn arc_through([from, middle, to]: [DVec3; 3]) -> Self {
        // Inversion about the first point turns the circle into a line, which is parallel to the tangent there.
        let inverted = |point: DVec3| (point - from) / point.distance_squared(from);
        match (inverted(middle) - inverted(to)).try_normalize() {
            Some(tangent) => Self::arc_along(from, tangent, to),
            None => Self::line(from, to),
        }
    }

    pub fn is_line(&self) -> bool {
        matches!(self.basis, Basis::Line { .. })
    }

    /// The fraction runs from 0 at its start to 1 at its end.
    pub fn point(&self, fraction: f64) -> DVec3 {
        let t = lerp(self.own, fraction);
        match &self.basis {
            Basis::Line { origin, step } => *origin + *step * t,
            Basis::Conic { centre, x, y } => {
                let turn = direction(t);
                *centre + (*x * turn.x + *y * turn.y)
            }
            Basis::Free(point) => point(t),
        }
    }

    /// A unit vector, or zero if the span has no length.
    pub fn tangent(&self, fraction: f64) -> DVec3 {
        const STEP: f64 = 1e-3;
        let sense = (self.own[1] - self.own[0]).signum();
        let derivative = match &self.basis {
            Basis::Line { step, .. } => *step * sense,
            Basis::Conic { x, y, .. } => {
                let turn = direction(lerp(self.own, fraction));
                (*y * turn.x - *x * turn.y) * sense
            }
            // A one-sided difference of second order stays within the span, at whose ends there may be corners.
            Basis::Free(_) => {
                let step = if fraction < 0.5 { STEP } else { -STEP };
                let [here, near, far] = [0.0, 1.0, 2.0].map(|steps| self.point(fraction + steps * step));
                ((near - here) * 4.0 - (far - here)) / step
            }
        };
        derivative.normalize_or_zero()
    }

    pub fn length(&self) -> f64 {
        let chords = |count: usize| {
            let at = |index: usize| self.point(index as f64 / count as f64);
            (0..count).map(|index| at(index).distance(at(index + 1))).sum::<f64>()
        };
        // Richardson's extrapolation removes most of what chords fall short by.
        if self.is_line() { chords(1) } else { (4.0 * chords(8 * FREE_SAMPLES) - chords(4 * FREE_SAMPLES)) / 3.0 }
    }

    /// How many chords of equal parameter stand for it.
    pub fn segments(&self, meshing: Meshing) -> Made<usize> {
        match &self.basis {
            Basis::Line { .. } => Ok(1),
            Basis::Conic { x, y, .. } => {
                let [xx, yy] = [x, y].map(|axis| axis.length_squared());
                let major_radius = ((xx + yy) / 2.0 + libm::hypot((xx - yy) / 2.0, x.dot(*y))).sqrt();
                meshing.arc_segments(major_radius, self.own[1] - self.own[0])
            }
            Basis::Free(_) => free_segments(|fraction| self.point(fraction), meshing),
        }
    }

    /// The fraction at which it comes nearest to a point.
    fn nearest(&self, point: DVec3) -> f64 {
        const NARROWINGS: usize = 60;
        if self.is_line() {
            return fraction_along(point, self.point(0.0), self.point(1.0)).clamp(0.0, 1.0);
        }
        let distance = |fraction: f64| self.point(fraction).distance_squared(point);
        let step = 1.0 / FREE_SAMPLES as f64;
        let gap = |start: f64| distance_to_segment(point, self.point(start), self.point(start + step));
        let chords = (0..FREE_SAMPLES).map(|index| index as f64 * step).map(|start| (gap(start), start));
        let (_, start) = chords.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default();
        let mut range = [(start - step / 2.0).max(0.0), (start + 1.5 * step).min(1.0)];
        for _ in 0..NARROWINGS {
            let [low, high] = [1.0, 2.0].map(|thirds| lerp(range, thirds / 3.0));
            range = if distance(low) < distance(high) { [range[0], high] } else { [low, range[1]] };
        }
        lerp(range, 0.5)
    }

    fn fraction_at(&self, parameter: f64) -> f64 {
        (parameter - self.range[0]) / (self.range[1] - self.range[0]).max(f64::MIN_POSITIVE)
    }

    /// The piece between two parameters of the whole curve.
    fn between(&self, range: [f64; 2]) -> Self {
        Self::new(self.basis.clone(), range.map(|end| lerp(self.own, self.fraction_at(end))), range)
    }
}

/// How many chords of equal parameter stand for a smooth function from 0 to 1.
pub fn free_segments(point: impl Fn(f64) -> DVec3, meshing: Meshing) -> Made<usize> {
    /// As on the smallest circles, a chord turns by at most a twelfth of a circle, unless it is all but exact.
    const MAX_TURN: f64 = PI / 6.0;
    const ALL_BUT_EXACT: f64 = 0.02;
    /// Two probes see an S as well as an arc. On an arc they find this share of the sag.
    const PROBED_SHARE: f64 = 8.0 / 9.0;
    let mut count = 1;
    while count <= MAX_SEGMENTS {
        let excess = |index: usize| {
            let [from, first, second, to] = [0, 1, 2, 3].map(|at| point((3 * index + at) as f64 / (3 * count) as f64));
            let sag = distance_to_segment(first, from, to).max(distance_to_segment(second, from, to)) / PROBED_SHARE;
            if sag < ALL_BUT_EXACT * meshing.tolerance {
                return 0.0;
            }
            let turn = (8.0 * sag / from.distance(to)).min(PI);
            let outer_sag = sag + meshing.reach * turn * turn / 8.0;
            (outer_sag / meshing.tolerance).sqrt().max(turn / MAX_TURN)
        };
        let worst = (0..count).map(excess).fold(0.0, f64::max);
        if worst <= 1.0 {
            return Ok(count);
        }
        count = ((count as f64 * worst.min(4.0)) as usize).max(count + count / 8 + 1);
    }
    too_large()
}

/// It has at least one span.
#[derive(Clone)]
pub struct Curve {
    spans: Vec<Span>,
    /// Whether it is a line that goes on beyond its one span.
    pub is_endless: bool,
}

impl Curve {
    /// The spans keep their parameters.
    pub fn of(spans: Vec<Span>) -> Made<Self> {
        if spans.is_empty() { fault("a curve has no length") } else { Ok(Self { spans, is_endless: false }) }
    }

    pub fn line(origin: DVec3, step: DVec3) -> Self {
        Self { spans: vec![Span::new(Basis::Line { origin, step }, [0.0, 1.0], [0.0, 1.0])], is_endless: true }
    }

    /// Once round is `period` in its parameter.
    pub fn ellipse(frame: DAffine3, [along_x, along_y]: [f64; 2], period: f64) -> Self {
        let basis = Basis::Conic { centre: frame.translation, x: frame.x_axis * along_x, y: frame.y_axis * along_y };
        Self { spans: vec![Span::new(basis, [0.0, TAU], [0.0, period])], is_endless: false }
    }

    /// A function that is smooth between each two of `breaks`.
    pub fn free(breaks: &[f64], point: impl Fn(f64) -> DVec3 + 'static) -> Made<Self> {
        let basis = Basis::Free(Rc::new(point));
        Self::of(breaks.array_windows().map(|&range| Span::new(basis.clone(), range, range)).collect())
    }

    /// The spans one after another, with their parameters counted on from 0. Lines bridge any gaps.
    pub fn chain(spans: impl IntoIterator<Item = Span>) -> Made<Self> {
        let mut chain = Vec::<Span>::new();
        for span in spans {
            let start = chain.last().map_or(0.0, |last| last.range[1]);
            if let Some(end) = chain.last().map(|last| last.point(1.0))
                && end.distance(span.point(0.0)) > SMALL_GAP
            {
                chain.push(Span { range: [start; 2], ..Span::line(end, span.point(0.0)) });
            }
            chain.push(Span { range: [start, start + (span.range[1] - span.range[0])], ..span });
        }
        Self::of(chain)
    }

    pub fn polyline(points: &[DVec3]) -> Made<Self> {
        Self::chain(points.array_windows().map(|&[from, to]| Span::line(from, to)))
    }

    /// A polygon whose corners are rounded, each by its own radius. An arc that would not fit is made smaller.
    pub fn rounded(corners: &[(DVec3, f64)], is_closed: bool) -> Made<Self> {
        let count = corners.len();
        let side = |at: usize| corners[(at + 1) % count].0 - corners[at % count].0;
        let wanted_setback = |at: usize| {
            let [before, after] = [at + count - 1, at].map(|at| side(at).normalize_or_zero());
            let is_end = !is_closed && (at.is_multiple_of(count) || at % count == count - 1);
            let tangent_of_half_turn = before.cross(after).length() / (1.0 + before.dot(after)).max(f64::EPSILON);
            if is_end { 0.0 } else { corners[at % count].1.max(0.0) * tangent_of_half_turn }
        };
        let fit = |at: usize| (side(at).length() / (wanted_setback(at) + wanted_setback(at + 1))).min(1.0);
        let setback = |at: usize| wanted_setback(at) * fit(at).min(fit(at + count - 1));
        let mut spans = Vec::new();
        for at in 0..count.saturating_sub(usize::from(!is_closed)) {
            let along = side(at).normalize_or_zero();
            let corner = corners[(at + 1) % count].0;
            let cut = setback(at + 1);
            spans.push(Span::line(corners[at].0 + along * setback(at), corner - along * cut));
            if cut > SAME_POINT {
                spans.push(Span::arc_along(corner - along * cut, along, corner + side(at + 1).normalize() * cut));
            }
        }
        Self::chain(spans)
    }

    pub fn spans(&self) -> &[Span] {
        &self.spans
    }

    pub fn range(&self) -> [f64; 2] {
        [self.spans[0].range[0], self.spans[self.spans.len() - 1].range[1]]
    }

    pub fn ends(&self) -> [DVec3; 2] {
        [self.spans[0].point(0.0), self.spans[self.spans.len() - 1].point(1.0)]
    }

    pub fn is_closed(&self) -> bool {
        let [start, end] = self.ends();
        let middle = self.spans[self.spans.len() / 2].point(0.5);
        start.distance(end) <= SMALL_GAP.min(start.distance(middle) / 2.0) && !self.is_endless
    }

    /// The span at a parameter, and the fraction of it. Beyond the curve's ends, that is below 0 or above 1.
    pub fn locate(&self, parameter: f64) -> (&Span, f64) {
        let span = &self.spans[self.spans.partition_point(|it| it.range[1] <= parameter).min(self.spans.len() - 1)];
        (span, if span.range[0] < span.range[1] { span.fraction_at(parameter) } else { 1.0 })
    }

    pub fn point(&self, parameter: f64) -> DVec3 {
        let (span, fraction) = self.locate(parameter);
        span.point(fraction)
    }

    /// The parameter at which it comes nearest to a point.
    pub fn nearest(&self, point: DVec3) -> f64 {
        if self.is_endless {
            let [from, to] = self.ends();
            return lerp(self.range(), fraction_along(point, from, to));
        }
        let nearest_on = |span: &Span| {
            let fraction = span.nearest(point);
            (span.point(fraction).distance(point), lerp(span.range, fraction))
        };
        self.spans.iter().map(nearest_on).min_by(|a, b| a.0.total_cmp(&b.0)).map_or(0.0, |nearest| nearest.1)
    }

    /// The piece from one parameter to another. A closed curve is followed forwards or backwards, past its ends if need
    /// be, and all the way round if the two are the same place.
    pub fn trimmed(&self, from: f64, to: f64, is_forward: bool) -> Made<Self> {
        /// Ends that are this share of a closed curve apart are the same place.
        const SAME_PLACE: f64 = 1e-7;
        let is_closed = self.is_closed();
        if if is_closed { !is_forward } else { to < from } {
            return self.trimmed(to, from, true).map(Self::reversed);
        }
        if self.is_endless {
            return Self::chain([self.spans[0].between([from, to])]);
        }
        let [start, end] = self.range();
        let period = end - start;
        let ranges = if is_closed {
            let length = (to - from).rem_euclid(period);
            let length = if length < SAME_PLACE * period { period } else { length };
            let from = start + (from - start).rem_euclid(period);
            if let [span @ Span { basis: Basis::Conic { .. }, .. }] = &self.spans[..] {
                return Self::chain([span.between([from, from + length])]);
            }
            vec![[from, from + length], [start, from + length - period]]
        } else {
            vec![[from, to]]
        };
        let piece = |span: &Span, [from, to]: [f64; 2]| {
            let range = [from.max(span.range[0]), to.min(span.range[1])];
            (range[1] - range[0] > f64::EPSILON * period).then(|| span.between(range))
        };
        Self::chain(ranges.iter().flat_map(|&range| self.spans.iter().filter_map(move |span| piece(span, range))))
    }

    pub fn reversed(mut self) -> Self {
        let [start, end] = self.range();
        self.spans.reverse();
        for span in &mut self.spans {
            span.own.reverse();
            span.range = [start + end - span.range[1], start + end - span.range[0]];
        }
        self
    }

    /// The same curve with the distance along it as its parameter. That is exact for lines and circles.
    pub fn by_length(mut self) -> Self {
        let mut distance = 0.0;
        for span in &mut self.spans {
            let start = distance;
            distance += span.length();
            span.range = [start, distance];
        }
        self
    }

    pub fn length(&self) -> f64 {
        self.spans.iter().map(Span::length).sum()
    }

    /// The same curve with its parameters stretched to run from 0 to `end`.
    pub fn with_parameters_to(mut self, end: f64) -> Self {
        let [first, last] = self.range();
        if end > 0.0 && last > first {
            self.spans
                .iter_mut()
                .for_each(|span| span.range = span.range.map(|at| (at - first) / (last - first) * end));
        }
        self
    }

    pub fn transformed(mut self, transform: DAffine3) -> Self {
        for span in &mut self.spans {
            span.basis = match span.basis.clone() {
                Basis::Line { origin, step } => {
                    Basis::Line { origin: transform.transform_point3(origin), step: transform.matrix3 * step }
                }
                Basis::Conic { centre, x, y } => Basis::Conic {
                    centre: transform.transform_point3(centre),
                    x: transform.matrix3 * x,
                    y: transform.matrix3 * y,
                },
                Basis::Free(point) => Basis::Free(Rc::new(move |t| transform.transform_point3(point(t)))),
            };
        }
        self
    }

    pub fn segments(&self, meshing: Meshing) -> Made<Vec<usize>> {
        if self.is_endless {
            return fault("a line has no ends");
        }
        self.spans.iter().map(|span| span.segments(meshing)).collect()
    }

    /// The ends of its chords, when each span has so many.
    pub fn divided(&self, segments: &[usize], meshing: Meshing) -> Made<Vec<DVec3>> {
        meshing.ledger.charge(segments.iter().sum(), size_of::<DVec3>())?;
        let mut points = Vec::new();
        for (span, &count) in self.spans.iter().zip(segments) {
            points.extend((0..count).map(|index| span.point(index as f64 / count as f64)));
        }
        points.push(self.ends()[1]);
        Ok(points)
    }

    /// The ends of chords that are within the tolerance. A closed curve ends with its first point.
    pub fn points(&self, meshing: Meshing) -> Made<Vec<DVec3>> {
        let mut points = self.divided(&self.segments(meshing)?, meshing)?;
        points.dedup_by(|a, b| a.distance(*b) < SAME_POINT);
        Ok(points)
    }

    /// Chords at `distance` from it, on the side of `normal` × tangent. Corners are mitred.
    pub fn offset(&self, normal: DVec3, distance: f64, meshing: Meshing) -> Made<Self> {
        /// The mitre of a corner that turns right back would be endless.
        const LEAST_COSINE_SUM: f64 = 0.02;
        let aside = |span: &Span, fraction: f64| normal.cross(span.tangent(fraction)).normalize_or_zero();
        let spans = Vec::from_iter(self.spans.iter().filter(|span| span.point(0.0) != span.point(0.5)));
        let is_closed = self.is_closed();
        let mut chords = Vec::new();
        for (index, span) in spans.iter().enumerate() {
            let count = span.segments(meshing.reaching(distance.abs()))?;
            meshing.ledger.charge(count, size_of::<Span>())?;
            let before = (is_closed || index > 0).then(|| spans[(index + spans.len() - 1) % spans.len()]);
            let after = (is_closed || index + 1 < spans.len()).then(|| spans[(index + 1) % spans.len()]);
            let end = |step: usize| {
                let fraction = step as f64 / count as f64;
                let own = aside(span, fraction);
                let other = match (before, after) {
                    (Some(before), _) if step == 0 => aside(before, 1.0),
                    (_, Some(after)) if step == count => aside(after, 0.0),
                    _ => own,
                };
                let mitre = (own + other) / (1.0 + own.dot(other)).max(LEAST_COSINE_SUM);
                (span.point(fraction) + mitre * distance, lerp(span.range, fraction))
            };
            for [from, to] in (0..count).map(|step| [end(step), end(step + 1)]) {
                chords.push(Span { range: [from.1, to.1], ..Span::line(from.0, to.0) });
            }
        }
        Ok(Self { is_endless: self.is_endless, ..Self::of(chords)? })
    }
}
