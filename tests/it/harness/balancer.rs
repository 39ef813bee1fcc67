//! A real load balancer, with one of the configurations in `deploy/`.

use std::path::Path;
use std::process::Command;

use doorbuster::local::process::{Process, free_port};

use super::{Api, World};

pub const HAPROXY_CONFIGURATION: &str = include_str!("../../../deploy/haproxy.cfg");
pub const HAPROXY_ARGUMENTS: &[&str] = &["-db", "-f", "balancer.conf"];

impl World {
    /// Starts `program` before the gateways on these ports, and returns it with its own port. `arguments` must name
    /// `balancer.conf`, where only the addresses of `configuration` have been changed.
    pub async fn balancer(
        &self,
        program: &Path,
        configuration: &str,
        arguments: &[&str],
        gateways: [u16; 2],
    ) -> (Process, u16) {
        let port = free_port().unwrap();
        let configuration = configuration
            .replace("gateway1:8080", &format!("127.0.0.1:{}", gateways[0]))
            .replace("gateway2:8080", &format!("127.0.0.1:{}", gateways[1]))
            .replace("bind :8000", &format!("bind 127.0.0.1:{port}"))
            .replace("listen 8000", &format!("listen 127.0.0.1:{port}"));
        std::fs::write(self.dir.path().join("balancer.conf"), configuration).unwrap();
        let mut command = Command::new(program);
        command.args(arguments).current_dir(self.dir.path());
        let mut balancer = self.spawn_command("balancer", command);
        balancer.wait_until(async || Api::new(port).is_up("/ready").await).await.unwrap();
        (balancer, port)
    }
}
