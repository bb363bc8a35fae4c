//! The `oxioc` program.

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() {
    oxioc::Ioc::from_arguments().main()
}
