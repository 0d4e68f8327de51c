//! Jobs that run beside the requests. Those that touch shared state run on the one node that
//! holds the lease.

mod dispatch;
mod leader;
mod notices;
mod upkeep;

use std::sync::Arc;
use std::time::Duration;

use leader::Leader;

use crate::history::{RecordQueue, write_records};
use crate::{Admin, Caller, Operations, Problem};

/// Runs the jobs until `stop` completes, then stores the last records and gives the lease up.
pub async fn run_jobs(admin: Arc<Admin>, records: RecordQueue, stop: impl Future<Output = ()>) {
    let leader = Arc::new(Leader::new(admin.clone()));
    let dispatcher = dispatch::Dispatcher::default();
    let as_system = |name| Operations::new(admin.clone(), Caller::system(name));
    let refresher = as_system("system:metadata-refresh");
    let reloader = as_system("system:certificate-files");
    let jobs = async {
        tokio::join!(
            every("lease", Duration::from_secs(1), || leader.renew()),
            every("webhooks", Duration::from_millis(500), || dispatcher.run(&admin, &leader)),
            every("notices", Duration::from_secs(10), || notices::announce(&admin, &leader)),
            every("retention", Duration::from_secs(10), || notices::expire_history(
                &admin, &leader
            )),
            every("sweep", Duration::from_secs(5), || upkeep::sweep(&admin, &leader)),
            every("metadata", Duration::from_secs(1), || upkeep::refresh_metadata(
                &refresher, &leader
            )),
            every("certificate_files", Duration::from_secs(5), || upkeep::reload_certificates(
                &reloader, &leader
            )),
        )
    };
    tokio::select! {
        _ = jobs => {}
        () = write_records(&admin, records, stop) => leader.resign().await,
    }
}

/// A failure is logged when it begins, not each time that it goes on.
async fn every<F: Future<Output = Result<(), Problem>>>(
    job: &str,
    pause: Duration,
    run: impl Fn() -> F,
) {
    let mut was_failing = false;
    loop {
        let failure = run().await.err();
        if let Some(problem) = failure.as_ref().filter(|_| !was_failing) {
            tracing::warn!(
                job,
                code = problem.code.name,
                cause = problem.detail,
                "A background job failed"
            );
        }
        was_failing = failure.is_some();
        tokio::time::sleep(pause).await;
    }
}
