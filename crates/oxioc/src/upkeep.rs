//! What a running IOC does for itself from time to time, off the threads that serve clients.

use std::sync::Arc;
use std::time::Duration;

use ca_client::Client;
use ioc_files::Macros;
use ioc_memory::Budget;
use record_engine::Database;
use tokio::task::spawn_blocking;
use tokio::time::sleep;

use crate::environment::lookup;
use crate::servers::Servers;

/// Gives the system back its memory when a crowd of clients has left. The allocator would keep it for the next.
pub(crate) async fn give_memory_back(budget: Arc<Budget>) {
    const PERIOD: Duration = Duration::from_secs(1);
    /// A smaller fall is the ordinary coming and going, and a steady load should keep its buffers.
    const FALL: usize = 4 << 20;
    c_routines::heap::set_frugal(false);
    budget.on_crowding(c_routines::heap::set_frugal);
    let mut highest = 0;
    loop {
        sleep(PERIOD).await;
        let peak = budget.take_peak();
        highest = peak.max(highest);
        if highest - peak >= FALL.max(highest / 4) {
            highest = peak;
            server_core::free_spares();
            _ = spawn_blocking(c_routines::heap::trim).await;
        }
    }
}

/// What uses the addresses of hosts.
#[derive(Clone)]
pub(crate) struct HostUsers {
    pub(crate) db: Database,
    pub(crate) servers: Option<Servers>,
    pub(crate) client: Arc<Client>,
    /// The variables as `iocInit` found them.
    pub(crate) environment: Macros,
}

impl HostUsers {
    /// Looks up the host names in address lists and access rules again, so that a peer that moves is found.
    pub(crate) async fn follow(self) {
        const PERIOD: Duration = Duration::from_secs(10);
        /// Many names make the period longer, to spare the name server.
        const PER_NAME: Duration = Duration::from_millis(200);
        let (mut names, mut moves) = (0, 0);
        loop {
            sleep(PERIOD.max(PER_NAME * names as u32)).await;
            if host_names::are_any_known() {
                names = spawn_blocking(host_names::look_up_again).await.unwrap_or_default();
            }
            if std::mem::replace(&mut moves, host_names::moves()) != moves {
                let users = self.clone();
                _ = spawn_blocking(move || users.update()).await;
            }
        }
    }

    fn update(&self) {
        self.servers.iter().for_each(|servers| servers.follow_hosts(&self.environment));
        self.client.follow_hosts(&ca_client::Config::from_variables(lookup(&self.environment)));
        self.db.follow_hosts();
    }
}
