fn main() -> std::process::ExitCode {
    ermine::children::ircd()
}
