//! How much memory an IOC may use.
//!
//! Running out ends a process, by a failed allocation or at the kernel's hands. So whatever is about to make a large
//! array first asks [`admit`], and a server keeps all that its clients make it hold within one [`Budget`].

mod budget;
mod process;

pub use budget::{Account, Budget, Holder, Share, Usage};
pub use process::{admit, limit, reservation_limit, room};
