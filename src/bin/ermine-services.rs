fn main() -> std::process::ExitCode {
    ermine::children::services()
}
