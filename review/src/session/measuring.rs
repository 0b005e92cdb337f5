//! The measuring tools. While one is on, the pointer is followed on another thread to show what a click would take.

use glam::{DVec2, DVec3};

use super::command::{Pick, Tool};
use super::event::Event;
use super::state::{Aim, Answer, Measuring, Review};
use super::task::Task;
use crate::measure::{self, Measurement, SnapKind};
use crate::pick::{self, PartSet, Ray};
use crate::{CachedModel, Camera, Error, Scope};

/// All that it takes to find an [`Aim`] on another thread.
struct Aiming {
    camera: Camera,
    size: [u32; 2],
    pixel: DVec2,
    tool: Tool,
    scope: Scope,
}

impl Review {
    pub(super) fn set_tool(&mut self, tool: Option<Tool>) {
        let Measuring { tool: last, pointer, .. } = self.measuring;
        self.measuring =
            Measuring { is_on: tool.is_some(), tool: tool.unwrap_or(last), pointer, ..Measuring::default() };
    }

    fn aiming_at(&mut self, pixel: DVec2) -> Aiming {
        Aiming {
            camera: self.navigation.camera,
            size: self.size,
            pixel,
            tool: self.measuring.tool,
            scope: self.scope(),
        }
    }

    pub(super) fn measure_at(&mut self, pixel: DVec2) -> Result<(), Error> {
        let aiming = self.aiming_at(pixel);
        match aiming.tool {
            Tool::Length | Tool::Angle => self.ask(move |model, _| Ok(Answer::Aimed(aiming.aim(model)?))),
            Tool::Diameter => self.ask(move |model, _| {
                let circle = aiming.aim(model)?.and_then(|aim| aim.circle);
                Ok(Answer::Measured(circle.ok_or("That is not round. Click the side of a pipe, or a rim.")))
            }),
            Tool::Gap if !self.has_selection() => self.select(Pick::At(pixel), false),
            Tool::Gap => {
                let ray = self.ray(pixel);
                let selected = self.presentation.selected.clone();
                self.ask(move |model, keep_going| {
                    let ends = match pick::cast(model, &ray, &aiming.scope)? {
                        Some(hit) if !selected.contains(hit.part) => {
                            measure::distance(model, &selected, &PartSet::from_iter([hit.part]), keep_going)?
                        }
                        _ => None,
                    };
                    let gap = ends.map(|[from, to]| Measurement::Distance { from, to });
                    Ok(Answer::Measured(gap.ok_or("Click a part that is not selected.")))
                })
            }
        }
    }

    pub(super) fn add_point(&mut self, point: DVec3) -> Result<(), Error> {
        // A point of a model may be where it belongs already.
        let is_aligning = self.measuring.aligned.is_some();
        if self.measuring.points.last() == Some(&point) && !is_aligning {
            return Ok(());
        }
        self.measuring.points.push(point);
        match (self.measuring.tool, &self.measuring.points[..]) {
            (_, [_, _, _, _]) if is_aligning => self.finish_aligning()?,
            _ if is_aligning => {}
            (Tool::Length, &[from, to]) => self.add_measurement(Measurement::Length { from, to }),
            (Tool::Angle, &[from, corner, to]) => self.add_measurement(Measurement::Angle { from, corner, to }),
            _ => {}
        }
        Ok(())
    }

    pub(super) fn add_measurement(&mut self, measurement: Measurement) {
        self.events.push(Event::Measured(measurement));
        self.presentation.measurements.push(measurement);
        self.measuring.points.clear();
        // The next gap starts with a part of its own, unless the selection is what the review is focused on.
        if self.measuring.tool == Tool::Gap && self.presentation.focus.as_ref() != Some(&self.presentation.selected) {
            self.take_selected();
        }
    }

    /// Only one look is under way at a time, so a quick pointer skips the places in between.
    pub(super) fn follow_pointer(&mut self) -> Result<(), Error> {
        let Measuring { is_on, tool, pointer, .. } = self.measuring;
        let Some(pixel) = pointer.filter(|_| is_on && tool != Tool::Gap) else {
            self.measuring.aim = None;
            self.measuring.aimed = None;
            self.measuring.aiming = None;
            return Ok(());
        };
        if let Some(aim) = Task::answer(&mut self.measuring.aiming)? {
            self.measuring.aim = aim;
        }
        let wanted = Some((pixel, self.navigation.camera, tool));
        if self.measuring.aiming.is_none() && self.measuring.aimed != wanted && !self.is_animating_camera() {
            let aiming = self.aiming_at(pixel);
            let model = self.model.clone();
            self.measuring.aimed = wanted;
            self.measuring.aiming = Some(Task::start(&self.host.waker, move |_| aiming.aim(&model))?);
        }
        Ok(())
    }
}

impl Aiming {
    fn aim(&self, model: &CachedModel) -> Result<Option<Aim>, Error> {
        let Self { camera, size, tool, ref scope, .. } = *self;
        let pixel = (self.pixel.floor() + 0.5).into();
        let hit = pick::cast(model, &Ray::through(&camera, model.header().up, size, pixel), scope)?;
        if let Some(hit) = hit.filter(|_| tool == Tool::Diameter)
            && let Some(circle) = measure::diameter(model, &hit)?
        {
            return Ok(Some(Aim { point: circle.centre, name: "Centre", circle: Some(circle.into()) }));
        }
        let snapped = measure::snap(model, &camera, size, pixel, scope)?.map(|snap| match snap.kind {
            SnapKind::Circle(circle) => Aim { point: snap.point, name: "Centre", circle: Some(circle.into()) },
            SnapKind::Vertex => Aim { point: snap.point, name: "Corner", circle: None },
            SnapKind::Edge => Aim { point: snap.point, name: "Edge", circle: None },
        });
        let aim = snapped.or(hit.map(|hit| Aim { point: hit.point, name: "", circle: None }));
        Ok(aim.filter(|aim| tool != Tool::Diameter || aim.circle.is_some()))
    }
}
