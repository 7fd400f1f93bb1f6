//! The macro's errors. They are tested here because trybuild compiles all that its package depends on.

#[test]
fn the_macro_points_at_the_token() {
    trybuild::TestCases::new().compile_fail("tests/ui/*.rs");
}
