//! What the window provides for a review: the time, its files of parts, and its pictures.

use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Result, ensure};
use catwalk_format::Model;
use catwalk_review::Error;
use catwalk_review::pick::PartSet;
use catwalk_review::session::{Export, Host, Review, Waker};

use crate::cli::export::MeshFormat;
use crate::cli::image;
use crate::marks::Annotation;
use crate::report::parts::write_csv;

pub fn new(waker: Waker) -> Host {
    Host {
        clock: Arc::new(Instant::now),
        waker,
        export: |kind, file, model, parts, keep_going| export(kind, file, model, parts, keep_going).map_err(failure),
    }
}

/// An error with all its causes, for the review to report.
pub fn failure(error: anyhow::Error) -> Error {
    Error::Command(format!("{error:#}"))
}

fn export(kind: Export, file: &Path, model: &Model, parts: &PartSet, keep_going: &dyn Fn() -> bool) -> Result<()> {
    match kind {
        Export::Csv => write_csv(file, model, parts, keep_going)?,
        Export::Glb => MeshFormat::Glb.write(file, true, model.header().up, |sink| {
            let triangles = model.extract_parts(parts.ranges(), keep_going, sink)?;
            ensure!(keep_going(), "cancelled");
            ensure!(triangles > 0, "the selection has no surface");
            Ok(())
        })?,
    };
    Ok(())
}

/// The finished picture as a PNG, with the measurements and the legend drawn into it.
pub fn annotated_png(review: &Review, rgba: &[u8], pixels_per_point: f32) -> Result<Vec<u8>> {
    let size = review.picture_size();
    let [whole_bytes, row_bytes] = [review.size[0], size[0]].map(|width| 4 * width as usize);
    let margin_bytes = (whole_bytes - row_bytes) / 8 * 4;
    let mut rgba =
        Vec::from_iter(rgba.chunks_exact(whole_bytes).flat_map(|row| &row[margin_bytes..][..row_bytes]).copied());
    let annotation = Annotation {
        header: review.model().header(),
        camera: review.navigation.camera,
        presentation: review.presentation(),
        size,
        pixels_per_point,
        with_legend: true,
    };
    annotation.draw(&mut rgba);
    let mut png = Vec::new();
    image::encode_png(&mut png, size, &rgba)?;
    Ok(png)
}
