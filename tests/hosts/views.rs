//! `show` and `shown`.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use crate::fixtures::*;

/// Shows a number, which starts at 0.
fn shown_number() -> &'static AtomicU32 {
    let number = leak(AtomicU32::new(0));
    show(|| number.load(Relaxed));
    number
}

/// Is 1 for one poll.
async fn flicker(number: &AtomicU32) {
    number.store(1, Relaxed);
    yield_now().await;
    number.store(0, Relaxed);
}

/// A host that shows how many times 10 ms have passed since its boot.
fn counter(tc: &mut TestContext, name: &str) -> Host {
    host(tc, name, async || {
        let number = shown_number();
        loop {
            sleep(ms(10)).await;
            number.fetch_add(1, Relaxed);
        }
    })
}

#[tokio::test(start_paused = true)]
async fn a_state_that_lasts_for_one_poll_is_seen() {
    for place in 0..4 {
        let build = || {
            let mut tc = context();
            let node = host(&mut tc, "node", async move || {
                let number = shown_number();
                sleep(ms(3)).await;
                match place {
                    0 => flicker(number).await,
                    1 => tokio::spawn(flicker(number)).await.unwrap(),
                    2 => spawn_local(flicker(number)).await.unwrap(),
                    _ => kompics_testing::spawn(flicker(number)).await.unwrap(),
                }
            });
            let numbers = tc.shown::<u32>([&node]);
            (tc, numbers)
        };
        let (mut tc, numbers) = build();
        tc.always(numbers.satisfy(|all| all == [0])).body(());
        assert_fails(tc.check().await, Inspection, &["node"]);

        let (mut tc, numbers) = build();
        let is_one = || numbers.satisfy(|all| all == [1]);
        tc.sometimes(is_one()).body(is_one().eventually()).check().await.unwrap();
    }
}

#[tokio::test(start_paused = true)]
async fn a_state_that_blocking_work_leaves_is_seen() {
    let mut tc = context();
    let node = host(&mut tc, "node", async || {
        let number = shown_number();
        spawn_blocking(|| number.store(1, Relaxed));
        idle().await;
    });
    tc.always(tc.shown::<u32>([&node]).satisfy(|all| all == [0])).body(());
    assert_fails(tc.check().await, Inspection, &["node"]);
}

#[tokio::test(start_paused = true)]
async fn a_state_inside_one_poll_is_not_seen() -> Result<(), Failure> {
    let mut tc = context();
    let node = host(&mut tc, "node", async || {
        let number = shown_number();
        number.store(1, Relaxed);
        number.store(0, Relaxed);
    });
    tc.always(tc.shown::<u32>([&node]).satisfy(|all| all == [0])).body(()).check().await.map(drop)
}

#[tokio::test(start_paused = true)]
async fn a_step_ends_at_the_time_of_the_change() -> Result<(), Failure> {
    let mut tc = context();
    let nodes = ["a", "b"].map(|name| counter(&mut tc, name));
    let counts = tc.shown::<u32>(&nodes);
    tc.set_quiet_period(ms(0)).body(counts.satisfy(|all| all == [3, 3]).eventually());
    assert_eq!(tc.check().await?.elapsed(), ms(30));
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn conditions_wait_until_each_host_has_shown() -> Result<(), Failure> {
    let mut tc = context();
    let late = host(&mut tc, "late", async || {
        sleep(ms(25)).await;
        show(|| 9_u32);
    });
    let early = counter(&mut tc, "early");
    let counts = tc.shown::<u32>([&early, &late]);
    tc.always(counts.satisfy(|all| all[0] >= 2 && all[1] == 9));
    tc.body(counts.satisfy(|all| all == [2, 9]).holds()).check().await.map(drop)
}

#[tokio::test(start_paused = true)]
async fn a_host_that_never_shows_fails_each_use_of_a_condition() {
    for (usage, exits) in (0..3).flat_map(|usage| [(usage, false), (usage, true)]) {
        let mut tc = context();
        let shy = host(&mut tc, "shy", async move || {
            show(|| "another type");
            if !exits {
                idle().await;
            }
        });
        let anything = tc.shown::<u32>([&shy]).satisfy(|_| true);
        match usage {
            0 => tc.always(anything).body(()),
            1 => tc.body(anything.holds()),
            _ => tc.body(anything.eventually()),
        };
        let report = tc.check().await.unwrap_err().to_plain_text();
        let says = |phrase| report.contains(phrase);
        assert!(
            says("shy has not shown a view of type u32") || says("shy: has no view"),
            "{report}"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn a_crashed_host_shows_its_last_view() -> Result<(), Failure> {
    let mut tc = context();
    let node = counter(&mut tc, "node");
    let is_two = tc.shown::<u32>([&node]).satisfy(|all| all == [2]);
    tc.body((quiet(ms(25)), node.crash(), quiet(ms(25)), is_two.holds())).check().await.map(drop)
}

#[tokio::test(start_paused = true)]
async fn a_destructor_does_not_change_the_last_view() -> Result<(), Failure> {
    let mut tc = context();
    let node = host(&mut tc, "node", async || {
        let number = shown_number();
        let _guard = OnDrop(|| number.store(1, Relaxed));
        idle().await;
    });
    tc.always(tc.shown::<u32>([&node]).satisfy(|all| all == [0]));
    tc.body((quiet(ms(1)), node.reboot(), quiet(ms(1)), node.crash())).check().await.map(drop)
}

#[tokio::test(start_paused = true)]
async fn after_a_reboot_a_step_waits_for_the_new_view() {
    let build = |expected: usize| {
        let (mut tc, boots) = (context(), log());
        let node = host(&mut tc, "node", async move || {
            boots.push(());
            sleep(ms(5)).await;
            show(move || boots.all().len());
            idle().await;
        });
        let condition = tc.shown::<usize>([&node]).satisfy(move |all| all == [expected]);
        tc.body((quiet(ms(10)), node.reboot()));
        (tc, condition)
    };
    let (mut tc, is_new) = build(2);
    tc.body(is_new.holds()).check().await.unwrap();
    let (mut tc, is_old) = build(1);
    assert_fails(tc.body(is_old.eventually()).check().await, Missing, &[]);
}

#[tokio::test(start_paused = true)]
async fn a_view_that_is_the_same_after_a_reboot_ends_the_wait() -> Result<(), Failure> {
    let mut tc = context();
    let node = host(&mut tc, "node", async || {
        sleep(ms(5)).await;
        show(|| 1_u32);
        idle().await;
    });
    let is_one = tc.shown::<u32>([&node]).satisfy(|all| all == [1]);
    tc.set_quiet_period(ms(0)).body((is_one.eventually(), node.reboot(), is_one.eventually()));
    assert_eq!(tc.check().await?.elapsed(), ms(10));
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn types_and_groups_are_apart_and_a_later_view_replaces_an_earlier() -> Result<(), Failure> {
    let mut tc = context();
    let [a, b] = [("a", 1_u32), ("b", 2)].map(|(name, number)| {
        host(&mut tc, name, async move || {
            show(move || number);
            show(move || name);
            sleep(ms(5)).await;
            tokio::spawn(async move { show(move || 10 * number) });
            idle().await;
        })
    });
    let (both, only) = (tc.shown::<u32>([&b, &a]), tc.shown::<u32>([&a]));
    tc.always(tc.shown::<&str>([&a, &b]).satisfy(|all| all == ["a", "b"])).body((
        both.satisfy(|all| all == [2, 1]).holds(),
        only.satisfy(|all| all == [10]).eventually(),
        both.satisfy(|all| all == [20, 10]).holds(),
    ));
    tc.check().await.map(drop)
}

#[tokio::test(start_paused = true)]
async fn a_group_from_after_the_boot_sees_an_idle_host() -> Result<(), Failure> {
    let mut tc = context();
    let node = host(&mut tc, "node", async || {
        show(|| 4_u32);
        idle().await;
    });
    tc.body(()).check().await?;
    tc.body(tc.shown::<u32>([&node]).satisfy(|all| all == [4]).holds()).check().await.map(drop)
}

#[tokio::test(start_paused = true)]
async fn a_view_that_panics_fails_the_check_at_its_group() {
    let mut tc = context();
    let node = host(&mut tc, "node", async || show::<u32>(|| panic!("boom")));
    tc.always(tc.shown::<u32>([&node]).satisfy(|_| true)).body(());
    assert_fails(tc.check().await, FailureKind::Panicked, &["boom", "`show`"]);
}

#[tokio::test(start_paused = true)]
async fn a_view_may_read_the_hosts_clock_and_disk() -> Result<(), Failure> {
    let (mut tc, disk) = (context(), leak(Disk::new(3)));
    let node = host(&mut tc, "node", async move || {
        let start = Instant::now();
        show(move || (start.elapsed(), disk.read(|it| *it)));
        sleep(ms(8)).await;
    });
    let views = tc.shown::<(Duration, i32)>([&node]);
    tc.body(views.satisfy(|all| all == [(ms(8), 3)]).eventually()).check().await.map(drop)
}
