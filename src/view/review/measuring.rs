//! The measuring tools. While one is on, the pointer is followed on another thread to show what a click would take.

use anyhow::Result;
use catwalk_engine::measure::{self, Measurement, SnapKind};
use catwalk_engine::pick::{self, PartSet, Ray};
use catwalk_engine::{Camera, Settings};
use catwalk_format::Model;
use glam::{DVec2, DVec3};

use super::command::{Pick, Tool};
use super::state::{Aim, Answer, Measuring, Review};
use crate::view::log::Log;
use crate::view::task::Task;

impl Review {
    pub(super) fn set_tool(&mut self, tool: Option<Tool>) {
        let Measuring { tool: last, pointer, .. } = self.measuring;
        self.measuring =
            Measuring { is_on: tool.is_some(), tool: tool.unwrap_or(last), pointer, ..Measuring::default() };
    }

    pub(super) fn measure_at(&mut self, pixel: DVec2) -> Result<()> {
        let (camera, settings, tool) = (self.navigation.camera, self.view_request().settings, self.measuring.tool);
        match tool {
            Tool::Length | Tool::Angle => {
                self.ask(move |model, _| Ok(Answer::Aimed(aim(model, &camera, pixel, tool, &settings)?)))
            }
            Tool::Diameter => self.ask(move |model, _| {
                let circle = aim(model, &camera, pixel, tool, &settings)?.and_then(|aim| aim.circle);
                Ok(Answer::Measured(circle.ok_or("That is not round. Click the side of a pipe, or a rim.")))
            }),
            Tool::Gap if !self.has_selection() => self.select(Pick::At(pixel), false),
            Tool::Gap => {
                let (ray, selected) = (self.ray(pixel), self.shown.selected.clone());
                self.ask(move |model, keep_going| {
                    let hit = pick::cast(model, &ray, &settings)?.filter(|hit| !selected.contains(hit.part));
                    let other = PartSet::from_iter(hit.map(|hit| hit.part));
                    let ends =
                        if hit.is_some() { measure::distance(model, &selected, &other, keep_going)? } else { None };
                    let gap = ends.map(|[from, to]| Measurement::Distance { from, to });
                    Ok(Answer::Measured(gap.ok_or("Click a part that is not selected.")))
                })
            }
        }
    }

    pub(super) fn add_point(&mut self, point: DVec3, log: &mut Log) {
        if self.measuring.points.last() == Some(&point) {
            return;
        }
        self.measuring.points.push(point);
        match (self.measuring.tool, &self.measuring.points[..]) {
            (Tool::Length, &[from, to]) => self.add_measurement(Measurement::Length { from, to }, log),
            (Tool::Angle, &[from, corner, to]) => self.add_measurement(Measurement::Angle { from, corner, to }, log),
            _ => {}
        }
    }

    pub(super) fn add_measurement(&mut self, measurement: Measurement, log: &mut Log) {
        log.event("measured", self.lengths().fields(&measurement));
        self.shown.measurements.push(measurement);
        self.measuring.points.clear();
        // The next gap starts with a part of its own, unless the selection is what the review is focused on.
        if self.measuring.tool == Tool::Gap && self.shown.focus.as_ref() != Some(&self.shown.selected) {
            self.take_selected();
        }
    }

    /// Only one look is under way at a time, so a quick pointer skips the places in between.
    pub(super) fn follow_pointer(&mut self) -> Result<()> {
        let (camera, Measuring { is_on, tool, pointer, .. }) = (self.navigation.camera, &self.measuring);
        let wanted = pointer.filter(|_| *is_on && *tool != Tool::Gap).map(|pixel| (pixel, camera, *tool));
        let Some((pixel, _, tool)) = wanted else {
            (self.measuring.aim, self.measuring.aimed, self.measuring.aiming) = (None, None, None);
            return Ok(());
        };
        if let Some(aim) = Task::answer(&mut self.measuring.aiming)? {
            self.measuring.aim = aim;
        }
        if self.measuring.aiming.is_none() && self.measuring.aimed != wanted && !self.is_animating_camera() {
            let (model, settings) = (self.model.clone(), self.view_request().settings);
            self.measuring.aimed = wanted;
            self.measuring.aiming =
                Some(Task::start(&self.waker, move |_| aim(&model, &camera, pixel, tool, &settings))?);
        }
        Ok(())
    }
}

fn aim(model: &Model, camera: &Camera, pixel: DVec2, tool: Tool, settings: &Settings) -> Result<Option<Aim>> {
    let pixel = (pixel.floor() + 0.5).into();
    let hit = pick::cast(model, &Ray::through(camera, model.header().up, settings.size, pixel), settings)?;
    if let Some(hit) = hit.filter(|_| tool == Tool::Diameter)
        && let Some(circle) = measure::diameter(model, &hit)?
    {
        return Ok(Some(Aim { point: circle.centre, name: "Centre", circle: Some(circle.into()) }));
    }
    let snapped = measure::snap(model, camera, pixel, settings)?.map(|snap| match snap.kind {
        SnapKind::Circle(circle) => Aim { point: snap.point, name: "Centre", circle: Some(circle.into()) },
        SnapKind::Vertex => Aim { point: snap.point, name: "Corner", circle: None },
        _ => Aim { point: snap.point, name: "Edge", circle: None },
    });
    let aim = snapped.or(hit.map(|hit| Aim { point: hit.point, name: "", circle: None }));
    Ok(aim.filter(|aim| tool != Tool::Diameter || aim.circle.is_some()))
}
