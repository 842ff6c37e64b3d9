/// The ircd allocates for every line, and frees history in another order than it was kept.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    ermine::children::ircd()
}
