//! The README's and the shop guide's commands, run as they are written.

use doorbuster::local::process::free_port;

use crate::harness::*;

#[tokio::test]
async fn the_documented_commands_work() {
    let (dir, port) = (tempfile::tempdir().unwrap(), free_port().unwrap());
    // What `make run` starts, on a port that is free.
    let (mut dev, _) = crate::admin::dev::start(dir.path(), port).await;
    std::fs::create_dir_all(dir.path().join("target/quick")).unwrap();
    std::os::unix::fs::symlink(program().get_program(), dir.path().join("target/quick/doorbuster")).unwrap();
    let makefile = include_str!("../../../Makefile");

    let mut script = String::new();
    for page in [include_str!("../../../README.md"), include_str!("../../../docs/integrate/shop-guide.md")] {
        for line in page.split("```sh\n").skip(1).flat_map(|block| block.split("```").next().unwrap().lines()) {
            match line.strip_prefix("make ").and_then(|rest| rest.split(' ').next()) {
                Some(target) => assert!(makefile.contains(&format!("\n{target}:")), "{line}"),
                // A test machine is no place to judge speed.
                None => {
                    script += &format!(
                        "{}\n",
                        line.replace(
                            "doorbuster loadtest",
                            "doorbuster loadtest --attempts 300 --max-p99-ms 60000 --connections 8"
                        )
                    )
                }
            }
        }
    }
    let mut shell = std::process::Command::new("bash");
    shell.args(["-euo", "pipefail", "-c", &script]).current_dir(dir.path());
    let ran = Ran::of(shell).await;
    dev.stop().await;
    assert!(ran.ok, "{}{}", ran.out, ran.err);
    assert!(
        ["\"status\":\"pending\"", "pass  nothing oversold", "The audit found nothing wrong."]
            .iter()
            .all(|words| ran.out.contains(words)),
        "{}",
        ran.out
    );
}
