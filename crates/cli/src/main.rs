/// It asks for huge pages. Otherwise a short run spends a quarter of its time on page faults, and a
/// large one waits on address translation.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The stack that Linux gives the main thread. Windows gives it 1 MiB, which deeply nested decks would overflow.
const STACK_BYTES: usize = 8 << 20;

fn main() -> std::process::ExitCode {
    let run = || kickspice_cli::main(std::env::args_os().collect());
    if !cfg!(windows) {
        return run().into();
    }
    let thread = std::thread::Builder::new().stack_size(STACK_BYTES).spawn(run);
    thread
        .map_or_else(
            |_| run(),
            |thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
        )
        .into()
}
