fn main() -> std::process::ExitCode {
    kickspice_cli::main(std::env::args_os().collect()).into()
}
