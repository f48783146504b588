//! The bulk of a model that was trained on an image's pixels, to and from format 2.

use std::borrow::Cow;
use std::sync::Arc;

use rom_models::mesh::Image;

use super::frozen;
use crate::bulk::Bulk;
use crate::consistency::{Checked, require};
use crate::format::v1::{frozen as v1, load_by_physics};

impl<'a> frozen::ImageBulk<'a> {
    pub fn store(image: &'a Image, bulk: &'a Bulk) -> Self {
        Self {
            counts: image.counts.clone(),
            spacing: image.spacing,
            regions: image.regions.clone(),
            phases: Cow::Borrowed(&image.phases),
            periodic_directions: image.periodic_directions,
            bases: bulk.bases.each_ref().map(v1::Matrix::borrow),
        }
    }

    pub fn load(self) -> Checked<Bulk> {
        let Self { counts, spacing, regions, phases, periodic_directions, bases } = self;
        let image =
            Image { counts, spacing, regions, phases: phases.into_owned(), periodic_directions, warnings: Vec::new() };
        require(image.is_consistent(), "the image does not fit its sizes or its regions")?;
        Ok(Bulk { image: Some(Arc::new(image)), bases: load_by_physics(bases, v1::Matrix::load)?, ..Bulk::default() })
    }
}
