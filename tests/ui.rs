//! Each mistake in a model gets one error on its own token. `TRYBUILD=overwrite` records new messages.

#[test]
fn mistakes_are_explained() {
    trybuild::TestCases::new().compile_fail("tests/ui/*.rs");
}
