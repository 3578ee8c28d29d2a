//! Compiles and runs every snippet of the manual.
