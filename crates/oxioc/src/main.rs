//! The `oxioc` program.

fn main() {
    oxioc::Ioc::from_arguments().main()
}
