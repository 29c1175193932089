//! What a crash leaves of a `Disk`.

use crate::fixtures::*;

type Tape = Disk<String>;

fn write(disk: &Tape, letters: &str) {
    for letter in letters.chars() {
        disk.write(|text| text.push(letter));
    }
}

/// Asserts what a search finds on a disk after a reboot at 5 ms. A plain check finds the first.
async fn assert_left(expected: &[&str], work: impl AsyncFnOnce(Tape) + Clone + Send + 'static) {
    let build = |tc: &mut TestContext, left: &'static Log<String>| {
        let (disk, boots, work) = (Tape::default(), log(), work.clone());
        let node = host(tc, "node", async move || match boots.is_first(()) {
            true => work(disk).await,
            false => left.push(disk.read(String::clone)),
        });
        tc.body((quiet(ms(5)), node.reboot()));
    };
    let (mut tc, left) = (context(), log());
    build(&mut tc, left);
    tc.check().await.unwrap();
    assert_eq!(left.all(), expected[..1]);

    let logs: Vec<_> = expected.iter().map(|text| [text.to_string()]).collect();
    assert_logs(&logs.iter().map(|it| &it[..]).collect::<Vec<_>>(), build).await;
}

#[tokio::test(start_paused = true)]
async fn each_prefix_of_the_unsynced_writes_may_be_kept() {
    assert_left(&["a", "ab", "abc", "abcd"], async |disk| {
        write(&disk, "a");
        disk.sync().await;
        write(&disk, "bcd");
        assert_eq!(disk.read(String::clone), "abcd");
        idle().await;
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn an_exit_does_not_sync() {
    assert_left(&["", "a"], async |disk| write(&disk, "a")).await;
}

#[tokio::test(start_paused = true)]
async fn one_write_is_never_torn() {
    assert_left(&["", "ab"], async |disk| disk.write(|text| text.extend(['a', 'b']))).await;
}

#[tokio::test(start_paused = true)]
async fn a_sync_does_not_cover_a_write_that_is_made_meanwhile() {
    assert_left(&["a", "ab"], async |disk| {
        write(&disk, "a");
        tokio::join!(biased; disk.sync(), async { write(&disk, "b") });
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn overlapping_syncs_may_end_in_any_order() {
    assert_left(&["ab", "abc"], async |disk| {
        write(&disk, "a");
        let mut first = Box::pin(disk.sync());
        assert!(futures::poll!(&mut first).is_pending());
        write(&disk, "b");
        disk.sync().await;
        write(&disk, "c");
        first.await;
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_sync_that_is_cancelled_covers_nothing() {
    assert_left(&["", "a"], async |disk| {
        write(&disk, "a");
        futures::FutureExt::now_or_never(disk.sync());
        idle().await;
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_write_from_any_task_is_the_hosts() {
    assert_left(&["", "a", "ab", "abc"], async |disk| {
        let disk = leak(disk);
        spawn_blocking(|| write(disk, "a")).await.unwrap();
        tokio::spawn(async { write(disk, "b") }).await.unwrap();
        spawn_local(async { write(disk, "c") }).await.unwrap();
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_sync_takes_a_millisecond() -> Result<(), Failure> {
    let (mut tc, disk) = (context(), leak(Tape::default()));
    let node = host(&mut tc, "node", async move || {
        for _ in 0..3 {
            disk.sync().await;
        }
    });
    tc.set_quiet_period(ms(0)).body(node.exited().eventually());
    assert_eq!(tc.check().await?.elapsed(), ms(3));
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn disks_of_one_host_are_synced_and_lost_apart() {
    assert_logs(&[&[0, 0, 1], &[0, 1, 1], &[1, 0, 1], &[1, 1, 1]], |tc, left| {
        let (disks, boots) = ([0; 3].map(Disk::new), log());
        let node = host(tc, "node", async move || {
            if boots.is_first(()) {
                disks.iter().for_each(|disk| disk.write(|it| *it = 1));
                disks[2].sync().await;
            } else {
                disks.iter().for_each(|disk| left.push(disk.read(|it| *it)));
            }
        });
        tc.body((quiet(ms(5)), node.reboot()));
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_crash_spares_the_set_up_and_the_disks_of_other_hosts() -> Result<(), Failure> {
    let mut tc = context();
    let disks = [(); 2].map(|()| leak(Tape::default()));
    let nodes = [0, 1].map(|id| {
        write(disks[id], "set up, ");
        host(&mut tc, &format!("h{id}"), async move || write(disks[id], "written"))
    });
    tc.body((quiet(ms(1)), nodes[0].crash())).check().await?;
    assert_eq!(disks.map(|disk| disk.read(String::clone)), ["set up, ", "set up, written"]);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn what_one_crash_has_kept_the_next_does_not_lose() {
    assert_logs(&[&[0, 0, 0], &[0, 0, 1], &[0, 1, 1], &[0, 1, 2]], |tc, found| {
        let disk = Disk::new(0);
        let node = host(tc, "node", async move || {
            found.push(disk.read(|it| *it));
            disk.write(|it| *it += 1);
        });
        tc.body(repeat(2, (quiet(ms(1)), node.reboot())));
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_disk_serves_one_context_after_another() -> Result<(), Failure> {
    let (disk, mut contexts) = (leak(Tape::default()), [context(), context()]);
    for tc in &mut contexts {
        let node = host(tc, "node", async move || {
            write(disk, "a");
            disk.sync().await;
            write(disk, "b");
        });
        tc.body((node.exited().eventually(), node.crash())).check().await?;
    }
    assert_eq!(disk.read(String::clone), "aa");
    Ok(())
}

/// What is left after a crash, when `main` has had the disk for 5 ms.
async fn left_by(main: impl AsyncFnOnce(Disk<u32>) + Clone + Send + 'static) -> u32 {
    let (mut tc, disk) = (context(), leak(Disk::new(0)));
    let node = host(&mut tc, "node", async move || main(disk.clone()).await);
    tc.body((quiet(ms(5)), node.crash())).check().await.unwrap();
    disk.read(|it| *it)
}

#[tokio::test(start_paused = true)]
async fn a_sync_does_not_cover_a_write_between_its_call_and_its_await() {
    let left = left_by(async |disk| {
        disk.write(|it| *it = 1);
        let sync = disk.sync();
        disk.write(|it| *it = 2);
        sync.await;
    });
    assert_eq!(left.await, 1);
}

#[tokio::test(start_paused = true)]
async fn a_write_from_a_thread_of_the_host_needs_a_sync_too() {
    let left = left_by(async |disk| {
        disk.write(|it| *it = 1);
        std::thread::spawn(move || disk.write(|it| *it = 2)).join().unwrap();
    });
    assert_eq!(left.await, 0);
}

#[tokio::test(start_paused = true)]
async fn a_sync_outside_a_host_is_refused() {
    let search = explore(1, |tc| {
        tc.spawn("stranger", Disk::new(0).sync());
        tc.body(());
    });
    assert_fails(
        search.strict().await,
        InvalidSpec,
        &["`sync` was called outside a host", file!()],
    );
}

#[tokio::test(start_paused = true)]
async fn a_host_cannot_sync_the_disk_of_another() {
    let (mut tc, disk) = (context(), leak(Disk::new(0)));
    host(&mut tc, "owner", async move || disk.write(|it| *it = 1));
    host(&mut tc, "stranger", async move || disk.sync().await);
    assert_fails(
        tc.body(()).check().await,
        InvalidSpec,
        &["stranger", "the disk of owner", file!()],
    );
}
