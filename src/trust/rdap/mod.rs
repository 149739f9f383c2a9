//! RDAP: who registered a domain and when (RFC 7480, 9082, 9083 and 9224).
//!
//! ```no_run
//! use jidgate::Domainpart;
//! use jidgate::trust::rdap::{Answer, Bootstrap, Client};
//!
//! # async fn example() -> Result<(), Box<dyn std::error::Error>> {
//! let client = Client::new(Bootstrap::iana());
//! match client.lookup(&Domainpart::parse("chat.example.com")?).await? {
//!     Answer::Registered(facts) => println!("since {:?}", facts.registered),
//!     Answer::NotRegistered => println!("not registered"),
//!     _ => println!("nobody to ask"),
//! }
//! # Ok(())
//! # }
//! ```

mod bootstrap;
mod client;
mod registration;
pub mod validate;

pub use bootstrap::Bootstrap;
pub use client::{Answer, Client, registered_domain, shared_suffix};
pub use registration::Registration;
