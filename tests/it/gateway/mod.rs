//! A gateway's protocols, connections and pages.

mod bad_headers;
mod bad_input;
mod balancers;
mod connections;
mod crowded_reads;
mod http2;
mod openapi;
mod pages;
mod proxy;
