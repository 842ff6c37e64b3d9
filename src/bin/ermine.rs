fn main() -> std::process::ExitCode {
    ermine::cli::main()
}
