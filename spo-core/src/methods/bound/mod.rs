//! x
use crate::{error::Result, local::*};
pub struct Convexity;
impl Convexity { pub fn establish(_: &mut Restricted<'_>, _: bool) -> Result<Self> { Ok(Self) } }
pub fn run(_: &mut Restricted<'_>, _: Convexity, o: super::Outcome, _: f64) -> Result<super::Outcome> { Ok(o) }
