//! Tells the crate whether it is being optimised. If not, it leaves out its unrolled kernels: they would be no faster,
//! take long to compile, and need megabytes of stack.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if std::env::var("OPT_LEVEL").is_ok_and(|level| level != "0") {
        println!("cargo::rustc-cfg=optimised");
    }
}
