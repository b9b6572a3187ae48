fn main() -> std::process::ExitCode {
    owlrx::run()
}
