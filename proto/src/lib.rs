//! The gRPC API between the controller and the nodes.
