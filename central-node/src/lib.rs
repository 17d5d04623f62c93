//! The central node: it stands between the regions and the origin, adds up their leftovers and
//! fills by knapsack.

mod demand;
mod fetch;
mod node;
mod plan;
mod service;

use std::process::ExitCode;

use tiercast_node::model::OpenModel;
use tiercast_node::process::Program;
use tiercast_proto::v1::central_service_server::{CentralServiceServer, SERVICE_NAME};
use tonic::service::Routes;

/// Every call allocates buffers that are too large for glibc's fast path.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Runs a central node until it is told to stop. Only with `models` can it forecast for the regions.
pub fn main(name: &'static str, about: &'static str, models: Option<OpenModel>) -> ExitCode {
    let routes = |host| Routes::new(CentralServiceServer::new(service::Service(host)));
    Program { name, about, options: models, service: SERVICE_NAME, routes }.main()
}
