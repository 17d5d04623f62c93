//! One container, as Compose or Swarm is told of it.

use std::net::SocketAddr;

use serde_json::{Map, Value, json};

use super::yaml::expanded;

/// The port inside a container on which it speaks HTTP.
pub const HTTP: u16 = 8080;
const IMAGE: &str = concat!("${TIERCAST_IMAGE:-tiercast:", env!("CARGO_PKG_VERSION"), "}");
/// The volume or the secret that holds the cluster's token.
const TOKEN: &str = "token";
const SECRETS: &str = "/run/secrets";
/// Passed on from the user's environment where they are set.
const TELEMETRY: [&str; 2] = ["OTEL_EXPORTER_OTLP_ENDPOINT", "OTEL_EXPORTER_OTLP_PROTOCOL"];

/// What starts the containers.
#[derive(Clone, Copy, PartialEq)]
pub enum Platform {
    Compose,
    Swarm,
}

/// A container with a volume of its own at `/data`.
#[derive(Default)]
pub struct Service {
    pub name: String,
    pub command: Vec<String>,
    /// The address or URL that answers while it is well.
    pub probe: String,
    /// The host's address that leads to its HTTP port.
    pub published: Option<SocketAddr>,
    pub mounts: Vec<Value>,
    /// The services that must be healthy before it starts.
    pub after: Vec<String>,
    /// It ends when its work is done, and is not started again.
    pub finishes: bool,
}

/// The whole file.
pub fn project(services: &[Service], platform: Platform) -> Value {
    let entries: Map<_, _> =
        services.iter().map(|it| (it.name.clone(), it.entry(platform))).collect();
    let mut volumes: Map<_, _> = services.iter().map(|it| (it.name.clone(), json!({}))).collect();
    match platform {
        Platform::Compose => {
            volumes.insert(TOKEN.into(), json!({}));
            json!({"services": entries, "volumes": volumes})
        }
        Platform::Swarm => {
            let name = expanded("${TIERCAST_SECRET:-tiercast-token}");
            let secrets = json!({TOKEN: {"external": true, "name": name}});
            json!({"version": "3.8", "services": entries, "volumes": volumes, "secrets": secrets})
        }
    }
}

impl Service {
    fn entry(&self, platform: Platform) -> Value {
        let token_file = format!("{SECRETS}/{TOKEN}");
        let mut entry = json!({
            "image": expanded(IMAGE),
            "command": self.command,
            "user": "65532:65532",
            "read_only": true,
            "cap_drop": ["ALL"],
            "environment": {"TIERCAST_TOKEN_FILE": token_file},
        });
        for variable in TELEMETRY {
            entry["environment"][variable] = Value::Null;
        }
        entry["healthcheck"] = json!({
            "test": ["CMD", "tiercast", "health", self.probe],
            "interval": "3s",
            "timeout": "10s",
            "start_period": "2m",
        });
        let mut volumes = vec![json!(format!("{}:/data", self.name))];
        volumes.extend(self.mounts.iter().cloned());
        match platform {
            Platform::Compose => {
                // Whichever container starts first makes the token. One that did only that would
                // end, and so stop the others under `--exit-code-from`.
                entry["entrypoint"] = json!(["tiercast", "token", token_file, "--"]);
                volumes.push(json!(format!("{TOKEN}:{SECRETS}")));
                self.for_compose(&mut entry);
            }
            Platform::Swarm => self.for_swarm(&mut entry),
        }
        entry["volumes"] = volumes.into();
        entry
    }

    fn for_compose(&self, entry: &mut Value) {
        entry["restart"] = json!(if self.finishes { "no" } else { "unless-stopped" });
        for service in &self.after {
            entry["depends_on"][service] = json!({"condition": "service_healthy"});
        }
        if let Some(address) = self.published {
            // Given no port of the host's, Docker takes a free one.
            let port = Some(address.port().to_string()).filter(|it| it != "0").unwrap_or_default();
            let host = if address.is_ipv6() {
                format!("[{}]", address.ip())
            } else {
                address.ip().to_string()
            };
            entry["ports"] = json!([format!("{host}:{port}:{HTTP}")]);
        }
    }

    /// Swarm starts services in any order, which the nodes allow.
    fn for_swarm(&self, entry: &mut Value) {
        entry["secrets"] = json!([TOKEN]);
        entry["deploy"] = json!({
            "placement": {"constraints": [format!("node.labels.tiercast.{} == true", self.name)]},
            "restart_policy": {"condition": if self.finishes { "none" } else { "any" }},
            // Swarm's load balancer would drop connections that are idle between slots.
            "endpoint_mode": "dnsrr",
        });
        if let Some(address) = self.published {
            entry["ports"] = json!([{"mode": "host", "published": address.port(), "target": HTTP}]);
        }
    }
}
