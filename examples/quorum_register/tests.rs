//! The ids are random, so the specs capture them or pair events by them.

use std::time::Duration;

use kompics_testing::prelude::*;

use crate::frontend::Done::{Value, Written};
use crate::frontend::Operation::{Read, Write};
use crate::frontend::{Frontend, RETRY_PERIOD, Register};
use crate::replica::Request::{Query, Store};
use crate::replica::{Replica, Reply, Request, Stamped, Storage};

/// A frontend under test, whose three replicas are played by the spec.
fn lone_frontend() -> (TestContext, Provided<Register>, Required<Storage>) {
    let mut tc = TestContext::new();
    let frontend = tc.under_test(Frontend::new(1, 3));
    (tc, frontend.provided(), frontend.required())
}

fn stamped(version: u64, value: u32) -> Stamped {
    Stamped { version, writer: 1, value }
}

fn query(storage: &Required<Storage>, id: &Slot<u64>) -> Spec {
    expect(sends!(storage, Query { .. }).capture(id, Request::id))
}

fn store(storage: &Required<Storage>, id: &Slot<u64>, expected: Stamped) -> Spec {
    expect(sends!(storage, Store { stamped, .. } if *stamped == expected).capture(id, Request::id))
}

fn reply(storage: &Required<Storage>, id: &Slot<u64>, replica: u8, stamped: Stamped) -> Spec {
    let id = id.clone();
    trigger_with(storage, move || Reply { id: id.get(), replica, stamped })
}

#[tokio::test(start_paused = true)]
async fn a_read_returns_the_newest_value_whatever_the_order_of_replies() -> Result<(), Failure> {
    // A write has reached a majority, and replica 3 has missed it.
    let (old, new) = (stamped(1, 10), stamped(2, 20));
    let held_by = |replica| if replica == 3 { old } else { new };
    for [a, b, c] in [[1, 2, 3], [1, 3, 2], [2, 1, 3], [2, 3, 1], [3, 1, 2], [3, 2, 1]] {
        let (mut tc, register, storage) = lone_frontend();
        let (query_id, store_id) = (Slot::new(), Slot::new());
        tc.body((
            trigger(&register, Read),
            query(&storage, &query_id),
            [a, b, c].map(|replica| reply(&storage, &query_id, replica, held_by(replica))),
            store(&storage, &store_id, new),
            [c, a].map(|replica| reply(&storage, &store_id, replica, new)),
            expect(register.sends(Value(20))),
        ));
        tc.check().await?;
    }
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_lost_reply_is_made_up_for_by_a_retry() -> Result<(), Failure> {
    let mut tc = TestContext::new();
    let frontend = tc.under_test(Frontend::new(1, 3));
    let (register, storage) = (frontend.provided::<Register>(), frontend.required::<Storage>());
    // The third replica is down, so every reply counts.
    for number in [1, 2] {
        let replica = tc.peer(Replica::new(number));
        tc.connect(&replica.provided(), &storage);
    }
    let id = Slot::new();
    let first_id = id.clone();
    let from = |number| receives!(storage, Reply { replica, .. } if *replica == number);
    tc.body((
        trigger(&register, Write(5)),
        query(&storage, &id),
        (expect(from(1)), quiet(RETRY_PERIOD)).drop(from(2)),
        expect(sends!(storage, Query { id } if *id == first_id.get())).within(Duration::ZERO),
        unordered((from(1), from(2))),
        expect(sends!(storage, Store { .. })),
        unordered((from(1), from(2))),
        expect(register.sends(Written)),
        quiet(RETRY_PERIOD * 10).named("no retry once it is done"),
    ));
    tc.check().await?;
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_stale_or_repeated_reply_does_not_count_towards_a_majority() -> Result<(), Failure> {
    let (mut tc, register, storage) = lone_frontend();
    let (query_id, store_id) = (Slot::new(), Slot::new());
    let (old, new) = (stamped(4, 10), stamped(5, 11));
    tc.body((
        trigger(&register, Write(11)),
        query(&storage, &query_id),
        [1, 2].map(|replica| reply(&storage, &query_id, replica, old)),
        store(&storage, &store_id, new),
        repeat(2, reply(&storage, &store_id, 1, new)),
        reply(&storage, &query_id, 3, old),
        quiet(RETRY_PERIOD / 2).named("only replica 1 has the value"),
        reply(&storage, &store_id, 3, new),
        expect(register.sends(Written)),
    ));
    tc.check().await?;
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn in_a_cluster_a_read_sees_a_write_through_another_majority() -> Result<(), Failure> {
    let mut tc = TestContext::new();
    let replicas = [1, 2, 3].map(|number| tc.under_test(Replica::new(number)));
    let [writer, reader] = [1, 2].map(|number| tc.under_test(Frontend::new(number, 3)));
    let ports = replicas.each_ref().map(|replica| replica.provided::<Storage>());
    for storage in [writer.required(), reader.required()] {
        for port in &ports {
            tc.connect(port, &storage);
        }
        tc.allow(storage.sends_any()).allow(storage.receives_any());
    }
    for port in &ports {
        tc.allow(port.receives_any()).allow(port.sends_any());
    }
    let (writes, reads) = (writer.provided::<Register>(), reader.provided::<Register>());
    let values = |expected: [u32; 3]| {
        [0, 1, 2].map(|i| inspect(&replicas[i], move |r| assert_eq!(r.stamped.value, expected[i])))
    };
    tc.body((
        (trigger(&writes, Write(7)), expect(writes.sends(Written)), values([7, 7, 0]))
            .drop(ports[2].receives_any()),
        (trigger(&reads, Read), expect(reads.sends(Value(7))), values([7, 7, 7]))
            .drop(ports[0].receives_any()),
    ));
    tc.check().await?;
    tc.shutdown().await
}

#[tokio::test(start_paused = true)]
async fn operations_run_in_turn_and_a_replica_answers_each_request() -> Result<(), Failure> {
    let mut tc = TestContext::new();
    let replica = tc.under_test(Replica::new(1)).provided::<Storage>();
    let frontend = tc.under_test(Frontend::new(1, 1));
    let (register, storage) = (frontend.provided::<Register>(), frontend.required::<Storage>());
    tc.connect(&replica, &storage);
    tc.allow(storage.sends_any()).allow(storage.receives_any());
    let phases = exchange(2, replica.receives_any(), replica.sends_any(), |q, r| q.id() == r.id);
    tc.body([Write(1), Read].map(|operation| trigger(&register, operation)));
    tc.body([Written, Value(1)].map(|done| (phases.clone(), expect(register.sends(done)))));
    tc.check().await?;
    Ok(())
}

#[test]
fn it_runs_on_a_system() {
    crate::main().unwrap();
}
