//! Crashes, reboots and exits.

use crate::fixtures::*;

/// Gives `main`, a task of each kind and a view a value that logs its drop.
async fn hold_everywhere(events: &'static Log<&str>) -> impl Sized {
    events.push("boot");
    let guard = || OnDrop(move || events.push("drop"));
    let hold = |guard| async move {
        let _guard = guard;
        idle().await;
    };
    tokio::spawn(hold(guard()));
    spawn_local(hold(guard()));
    kompics_testing::spawn(hold(guard()));
    let viewed = guard();
    show(move || size_of_val(&viewed));
    sleep(ms(1)).await;
    guard()
}

const ONE_LIFE: [&str; 6] = ["boot", "drop", "drop", "drop", "drop", "drop"];

#[tokio::test(start_paused = true)]
async fn all_is_dropped_before_main_is_called_again() -> Result<(), Failure> {
    let (mut tc, events) = (context(), log());
    let node = host(&mut tc, "node", async move || {
        let _guard = hold_everywhere(events).await;
        idle().await;
    });
    tc.body((quiet(ms(5)), node.reboot(), quiet(ms(5)), node.crash())).check().await?;
    assert_eq!(events.all(), ONE_LIFE.repeat(2));
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn an_exit_ends_the_other_tasks() -> Result<(), Failure> {
    let (mut tc, events) = (context(), log());
    let node = host(&mut tc, "node", async move || drop(hold_everywhere(events).await));
    tc.body((node.exited().eventually(), once(move || assert_eq!(events.all(), ONE_LIFE))));
    tc.check().await.map(drop)
}

#[tokio::test(start_paused = true)]
async fn the_tasks_of_a_crashed_host_do_not_go_on() -> Result<(), Failure> {
    let (mut tc, ticks) = (context(), log());
    let nodes = ["crashed", "spared"].map(|name| {
        host(&mut tc, name, async move || {
            tokio::spawn(async move {
                for _ in 0..3 {
                    sleep(ms(4)).await;
                    ticks.push(name);
                }
            })
            .await
        })
    });
    tc.body((quiet(ms(5)), nodes[0].crash())).check().await?;
    assert_eq!(ticks.all(), ["crashed", "spared", "spared", "spared"]);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_host_that_runs_or_has_crashed_has_not_exited() {
    let mut tc = context();
    let node = host(&mut tc, "node", idle);
    assert_fails(tc.body(node.exited().eventually()).check().await, Missing, &["node has exited"]);

    let mut tc = context();
    let node = host(&mut tc, "node", async || ());
    tc.body((node.exited().holds(), node.crash())).check().await.unwrap();
    assert_fails(tc.body(node.exited().holds()).check().await, Inspection, &["node has exited"]);
}

#[tokio::test(start_paused = true)]
async fn an_exit_from_before_a_reboot_does_not_count() {
    let (mut tc, boots) = (context(), log());
    let node = host(&mut tc, "node", async move || {
        if !boots.is_first(()) {
            idle().await;
        }
    });
    tc.body(node.exited().eventually()).check().await.unwrap();
    assert_fails(tc.body((node.reboot(), node.exited().eventually())).check().await, Missing, &[]);
}

#[tokio::test(start_paused = true)]
async fn steps_in_a_row_and_across_checks() -> Result<(), Failure> {
    let (mut tc, boots) = (context(), log());
    let node = host(&mut tc, "node", async move || {
        boots.push(());
        idle().await;
    });
    tc.body((quiet(ms(1)), node.crash(), node.crash())).check().await?;
    tc.body(quiet(ms(1))).check().await?;
    assert_eq!(boots.all().len(), 1);
    tc.body((node.reboot(), node.reboot(), node.reboot())).check().await?;
    assert_eq!(boots.all().len(), 4);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_destructor_neither_sends_nor_writes_at_a_crash() {
    assert_logs(&[&[]], |tc, got| {
        let (net, disk) = (network(tc), leak(Disk::new(0)));
        listener(tc, &net, 0, got);
        let node = member(tc, &net, 1, async move |socket| {
            assert_eq!(disk.read(|it| *it), 0);
            let last_words = move || {
                socket.send((0, 1));
                disk.write(|it| *it += 1);
            };
            let (_own, tasks) = (OnDrop(last_words.clone()), OnDrop(last_words));
            tokio::spawn(async move {
                let _guard = tasks;
                idle().await;
            });
            idle().await;
        });
        tc.body((quiet(ms(1)), node.reboot(), quiet(ms(1))));
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn what_a_destructor_spawns_never_runs() -> Result<(), Failure> {
    let (mut tc, ran) = (context(), log());
    let node = host(&mut tc, "node", async move || {
        let _guard = OnDrop(move || {
            tokio::spawn(async move { ran.push("task") });
            spawn_local(async move { ran.push("local task") });
        });
        idle().await;
    });
    tc.body((quiet(ms(1)), node.reboot(), quiet(ms(1)), node.crash())).check().await?;
    assert_eq!(ran.all(), [""; 0]);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn what_a_destructor_gives_to_spawn_blocking_does_not_last() -> Result<(), Failure> {
    let (mut tc, disk, got) = (context(), leak(Disk::new(0)), log());
    let net = network(&mut tc);
    listener(&mut tc, &net, 0, got);
    let node = member(&mut tc, &net, 1, async move |socket| {
        let _guard = OnDrop(move || {
            let socket = socket.clone();
            spawn_blocking(move || (socket.send((0, 1)), disk.write(|it| *it += 1)));
        });
        idle().await;
    });
    tc.body((quiet(ms(1)), node.crash())).check().await?;
    assert_eq!((got.all(), disk.read(|it| *it)), (vec![], 0));
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn packets_that_are_unread_or_come_while_it_is_down_are_lost() -> Result<(), Failure> {
    let (mut tc, got) = (context(), log());
    let net = network(&mut tc);
    sender(&mut tc, &net, 0, &[(1, (1, 1)), (6, (1, 2)), (11, (1, 3))]);
    let node = member(&mut tc, &net, 1, async move |socket| {
        sleep(ms(8)).await;
        loop {
            got.push(socket.recv().await.1);
        }
    });
    // The spec does not see the second.
    tc.allow(net.delivers_if(|(_, value)| *value != 2));
    tc.body((quiet(ms(5)), node.crash(), quiet(ms(5)), node.reboot())).check().await?;
    assert_eq!(got.all(), [3]);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn what_is_on_its_way_outlasts_a_crash_of_either_end() -> Result<(), Failure> {
    let (mut tc, got) = (context(), log());
    let net = network(&mut tc);
    net.set_latency(ms(10)..=ms(10));
    let (from, to) = (sender(&mut tc, &net, 0, &[(0, (1, 7))]), listener(&mut tc, &net, 1, got));
    tc.body((quiet(ms(5)), from.crash(), to.reboot(), expect(net.delivers_any()).after(ms(5))));
    tc.check().await?;
    assert_eq!(got.all(), [7]);
    Ok(())
}

fn two_phases(tc: &mut TestContext, events: &'static Log<char>) -> Host {
    host(tc, "node", async move || {
        tokio::spawn(async move {
            events.push('a');
            sleep(ms(2)).await;
            events.push('b');
        });
        idle().await;
    })
}

#[tokio::test(start_paused = true)]
async fn a_search_reboots_after_each_moment_of_a_spawned_task() {
    assert_logs(&[&['a', 'b'], &['a', 'a', 'b'], &['a', 'b', 'a', 'b']], |tc, events| {
        let node = two_phases(tc, events);
        tc.may_reboot(&node);
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn reboots_of_all_hosts_share_the_bound_on_restarts() {
    for bound in 0..3 {
        let (logs, _) = logs_of((2 << bound) - 1, |tc, boots| {
            for name in ["a", "b"] {
                let node = host(tc, name, async move || boots.push(name));
                tc.may_reboot(&node).set_max_restarts(bound);
            }
        })
        .await;
        assert_eq!(logs.iter().map(Vec::len).max(), Some(2 + bound));
        assert_eq!(logs.len(), (2 << bound) - 1, "{logs:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_search_does_not_reboot_in_plain_order_or_undo_a_crash_step() {
    assert_logs(&[&['a', 'b']], |tc, events| {
        let node = two_phases(tc, events);
        tc.may_reboot(&node).body(quiet(ms(10)).in_plain_order());
    })
    .await;
    assert_logs(&[&['a']], |tc, events| {
        let node = two_phases(tc, events);
        tc.may_reboot(&node).body((quiet(ms(1)).in_plain_order(), node.crash(), quiet(ms(5))));
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn what_main_changes_in_its_captures_survives() {
    let (mut tc, seen, mut boots) = (context(), log(), 0);
    let node = tc.host("node", move || {
        boots += 1;
        async move { seen.push(boots) }
    });
    tc.body((node.reboot(), node.reboot())).check().await.unwrap();
    assert_eq!(seen.all(), [1, 2, 3]);
}
