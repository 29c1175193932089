//! The clocks of hosts keep test time exactly, whatever else has timers.

use futures::StreamExt;
use futures::stream::FuturesUnordered;

use crate::fixtures::*;

/// Who has woken, and when in milliseconds.
type Wakes = &'static Log<(u64, &'static str)>;

async fn tick(name: &'static str, period: u64, count: usize, wakes: Wakes) {
    let start = Instant::now();
    for _ in 0..count {
        sleep(ms(period)).await;
        assert_eq!(start.elapsed().subsec_nanos() % 1_000_000, 0);
        wakes.push((start.elapsed().as_millis() as u64, name));
    }
}

/// Each has woken at each multiple of its period, and nobody's clock was ahead of another's.
#[track_caller]
fn assert_ticked(wakes: Wakes, tickers: &[(&'static str, u64, u64)]) {
    let mut wakes = wakes.all();
    assert!(wakes.is_sorted_by_key(|(time, _)| *time), "{wakes:?}");
    let times = |&(name, period, count)| (1..=count).map(move |it| (it * period, name));
    let mut expected: Vec<(u64, _)> = tickers.iter().flat_map(times).collect();
    wakes.sort();
    expected.sort();
    assert_eq!(wakes, expected);
}

#[tokio::test(start_paused = true)]
async fn one_host_wakes_on_time_at_each_level_of_tokios_wheel() -> Result<(), Failure> {
    for period in [1, 2, 63, 64, 65, 1_000, 4_095, 4_097, 300_000, 86_400_000] {
        let (mut tc, wakes) = (context(), log());
        let node = host(&mut tc, "node", async move || tick("node", period, 3, wakes).await);
        tc.set_quiet_period(ms(0)).body(node.exited().eventually().within(YEAR));
        assert_eq!(tc.check().await?.elapsed(), ms(3 * period));
        assert_ticked(wakes, &[("node", period, 3)]);
    }
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn several_hosts_wake_on_time_in_each_kind_of_task() -> Result<(), Failure> {
    let (mut tc, wakes) = (context(), log());
    host(&mut tc, "a", async move || tick("main", 7, 20, wakes).await);
    host(&mut tc, "b", async move || tokio::spawn(tick("task", 1, 70, wakes)).await);
    host(&mut tc, "c", async move || spawn_local(tick("local", 64, 4, wakes)).await);
    host(&mut tc, "d", async move || kompics_testing::spawn(tick("tracked", 11, 9, wakes)).await);
    host(&mut tc, "e", async move || {
        FuturesUnordered::from_iter([tick("nested", 130, 3, wakes)]).count().await;
    });
    tc.body(quiet(ms(400))).check().await?;
    let tickers = [
        ("main", 7, 20),
        ("task", 1, 70),
        ("local", 64, 4),
        ("tracked", 11, 9),
        ("nested", 130, 3),
    ];
    assert_ticked(wakes, &tickers);
    Ok(())
}

struct Metronome(Wakes, u64);

#[async_trait]
impl Component for Metronome {
    async fn on_start(&mut self, ctx: &mut Context<Self>) -> Handled {
        ctx.after(ms(5), ());
        Ok(())
    }
}

#[async_trait]
impl Receive<()> for Metronome {
    async fn receive(&mut self, (): (), ctx: &mut Context<Self>) -> Handled {
        self.1 += 5;
        self.0.push((self.1, "other"));
        if self.1 < 50 {
            ctx.after(ms(5), ());
        }
        Ok(())
    }
}

/// `add` makes something else tick ten times, every 5 ms.
async fn assert_keeps_time_beside(add: impl Fn(&mut TestContext, Wakes)) -> Result<(), Failure> {
    for hosts in [1, 2] {
        let (mut tc, wakes) = (context(), log());
        let tickers = &[("other", 5, 10), ("a", 13, 5), ("b", 3, 9)][..=hosts];
        for &(name, period, count) in &tickers[1..] {
            host(&mut tc, name, async move || tick(name, period, count as usize, wakes).await);
        }
        add(&mut tc, wakes);
        tc.body(quiet(ms(70))).check().await?;
        assert_ticked(wakes, tickers);
    }
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn beside_the_timers_of_a_component() -> Result<(), Failure> {
    assert_keeps_time_beside(|tc, wakes| _ = tc.under_test(Metronome(wakes, 0))).await
}

struct Sleeper(Wakes, bool);

#[async_trait]
impl Component for Sleeper {
    async fn on_start(&mut self, _: &mut Context<Self>) -> Handled {
        match self.1 {
            true => drop(tokio::spawn(tick("other", 5, 10, self.0))),
            false => tick("other", 5, 10, self.0).await,
        }
        Ok(())
    }
}

#[tokio::test(start_paused = true)]
async fn beside_a_handler_that_sleeps_or_spawns_a_sleeper() -> Result<(), Failure> {
    assert_keeps_time_beside(|tc, wakes| _ = tc.under_test(Sleeper(wakes, false))).await?;
    assert_keeps_time_beside(|tc, wakes| _ = tc.under_test(Sleeper(wakes, true))).await
}

#[tokio::test(start_paused = true)]
async fn beside_a_plain_task() -> Result<(), Failure> {
    assert_keeps_time_beside(|tc, wakes| _ = tc.spawn("other", tick("other", 5, 10, wakes))).await
}

#[tokio::test(start_paused = true)]
async fn beside_a_run_step() -> Result<(), Failure> {
    assert_keeps_time_beside(|tc, wakes| _ = tc.body(run(move || tick("other", 5, 10, wakes))))
        .await
}

#[tokio::test(start_paused = true)]
async fn beside_an_untracked_task() -> Result<(), Failure> {
    assert_keeps_time_beside(|_, wakes| drop(tokio::spawn(tick("other", 5, 10, wakes)))).await
}

#[tokio::test(start_paused = true)]
async fn beside_a_stream_that_sleeps() -> Result<(), Failure> {
    assert_keeps_time_beside(|tc, wakes| {
        let ticks = futures::stream::once(tick("other", 5, 10, wakes));
        let output = tc.stream("ticks", ticks.chain(futures::stream::pending()));
        tc.allow(output.sends_any());
    })
    .await
}

#[tokio::test(start_paused = true)]
async fn across_several_checks() -> Result<(), Failure> {
    let (mut tc, wakes) = (context(), log());
    host(&mut tc, "a", async move || tick("a", 7, 6, wakes).await);
    host(&mut tc, "b", async move || tick("b", 10, 4, wakes).await);
    tc.set_quiet_period(ms(0));
    for check in 1..=14 {
        tc.body(quiet(ms(3))).check().await?;
        assert_eq!(wakes.all().len(), 3 * check / 7 + 3 * check / 10, "check {check}");
    }
    assert_ticked(wakes, &[("a", 7, 6), ("b", 10, 4)]);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn time_between_checks_is_caught_up_tick_by_tick() -> Result<(), Failure> {
    let (mut tc, wakes) = (context(), log());
    host(&mut tc, "a", async move || tick("a", 7, 6, wakes).await);
    host(&mut tc, "b", async move || tick("b", 10, 4, wakes).await);
    tc.set_quiet_period(ms(0)).body(quiet(ms(8))).check().await?;
    sleep(ms(25)).await;
    assert_eq!(wakes.all().len(), 1);
    tc.body(quiet(ms(50))).check().await?;
    assert_ticked(wakes, &[("a", 7, 6), ("b", 10, 4)]);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_late_host_and_a_rebooted_one_count_from_their_boot() -> Result<(), Failure> {
    let (mut tc, wakes) = (context(), log());
    tc.set_quiet_period(ms(0)).body(quiet(ms(100))).check().await?;
    let late = host(&mut tc, "late", async move || tick("late", 9, 1, wakes).await);
    let start = Instant::now();
    tc.body((quiet(ms(5)), late.reboot(), late.exited().eventually())).check().await?;
    assert_eq!((wakes.all(), start.elapsed()), (vec![(9, "late")], ms(14)));
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_step_sees_a_packet_exactly_at_its_time() {
    for (limit, is_in_time) in [(24, false), (25, true)] {
        let mut tc = context();
        let net = network(&mut tc);
        sender(&mut tc, &net, 0, &[(25, (0, 1))]);
        let verdict = tc.body(expect(net.delivers_any()).within(ms(limit))).check().await;
        assert_eq!(verdict.err().map(|it| it.kind()), (!is_in_time).then_some(Missing));
    }
}

#[tokio::test(start_paused = true)]
async fn a_late_packet_fails_the_quiet_period() {
    let mut tc = TestContext::strict();
    let net = network(&mut tc);
    sender(&mut tc, &net, 0, &[(59_000, (0, 1))]);
    assert_fails(tc.body(()).check().await, Unexpected, &["(0, 1)"]);
}

#[tokio::test(start_paused = true)]
async fn short_sleeps_end_when_they_do_on_bare_tokio() -> Result<(), Failure> {
    async fn naps() -> Vec<Duration> {
        let (start, mut times) = (Instant::now(), Vec::new());
        for length in [0, 1, 300, 999, 0, 1_001, 2_500] {
            sleep(micros(length)).await;
            times.push(start.elapsed());
        }
        times
    }
    let expected = naps().await;
    for hosts in [1, 2] {
        let (mut tc, times) = (context(), log());
        for id in 0..hosts {
            host(&mut tc, &format!("h{id}"), async move || times.push(naps().await));
        }
        tc.body(()).check().await?;
        assert_eq!(times.all(), vec![expected.clone(); hosts]);
    }
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_step_between_two_ticks_does_not_shift_a_host() -> Result<(), Failure> {
    let (mut tc, wakes) = (context(), log());
    host(&mut tc, "a", async move || tick("a", 4, 5, wakes).await);
    tc.body(repeat(9, quiet(micros(1_300)))).check().await?;
    assert_ticked(wakes, &[("a", 4, 5)]);
    Ok(())
}

/// With a tick for each millisecond, these would run into the time limit.
mod years_pass_at_once {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn for_hosts_that_are_down_have_exited_or_wait_for_packets() -> Result<(), Failure> {
        let mut tc = context();
        let net = network(&mut tc);
        let down = [0, 1].map(|id| member(&mut tc, &net, id, async |_| sleep(YEAR).await));
        for id in [2, 3] {
            member(&mut tc, &net, id, async |_| drop(tokio::spawn(sleep(YEAR))));
            listener(&mut tc, &net, id + 2, log());
        }
        tc.set_quiet_period(YEAR).body((quiet(ms(1)), seq(down.map(|it| it.crash())), quiet(YEAR)));
        tc.check().await.map(drop)
    }

    #[tokio::test(start_paused = true)]
    async fn for_the_only_host_with_tasks() -> Result<(), Failure> {
        let (mut tc, times) = (context(), log());
        let net = network(&mut tc);
        member(&mut tc, &net, 0, async |socket| {
            tokio::spawn(idle());
            for _ in 0..5 {
                sleep(YEAR).await;
                socket.send((1, 0));
            }
            idle().await;
        });
        member(&mut tc, &net, 1, async move |socket| {
            let start = Instant::now();
            loop {
                socket.recv().await;
                sleep(ms(3)).await;
                times.push(start.elapsed());
            }
        });
        tc.allow(anything()).body(quiet(10 * YEAR)).check().await?;
        assert_eq!(times.all(), [1, 2, 3, 4, 5].map(|it| it * YEAR + ms(3)));
        Ok(())
    }

    #[tokio::test(start_paused = true)]
    async fn and_a_host_that_was_idle_for_them_keeps_time_again() -> Result<(), Failure> {
        let (mut tc, times) = (context(), log());
        let net = network(&mut tc);
        member(&mut tc, &net, 0, async |socket| {
            // Tokio 1.47 supports no sleep of more than about two years.
            for _ in 0..5 {
                sleep(YEAR).await;
            }
            socket.send((1, 0));
        });
        member(&mut tc, &net, 1, async move |socket| {
            let start = Instant::now();
            socket.recv().await;
            sleep(ms(70)).await;
            times.push(start.elapsed());
        });
        tc.allow(anything()).body(quiet(6 * YEAR)).check().await?;
        assert_eq!(times.all(), [5 * YEAR + ms(70)]);
        Ok(())
    }
}
