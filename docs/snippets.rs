//! Compiles and runs every snippet of the manual. Those of `language.md` run as the documentation of the macro.

#![cfg(doctest)]

#[doc = include_str!("../README.md")]
mod readme {}
#[doc = include_str!("architecture.md")]
mod architecture {}
#[doc = include_str!("data.md")]
mod data {}
#[doc = include_str!("methods.md")]
mod methods {}
#[doc = include_str!("recipes.md")]
mod recipes {}
#[doc = include_str!("tutorial.md")]
mod tutorial {}
