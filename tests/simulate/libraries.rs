//! Right code on other crates passes under every wrapper.

use std::convert::Infallible;

use futures::{SinkExt, StreamExt};
use kompics_testing::{cancellable, choose, choppy, simulate, spawn, tracked};
use tokio::io::duplex;
use tokio::join;
use tokio::time::sleep;
use tokio_util::codec::{Framed, LengthDelimitedCodec, LinesCodec};
use tower::{ServiceExt, buffer::Buffer, service_fn, timeout::Timeout};

use crate::hunt::{RUNS, passes};
use crate::support::ms;

#[tokio::test]
async fn a_buffered_tower_service_serves_everyone() {
    let body = || async {
        let double = service_fn(|number: u64| async move {
            sleep(ms(choose(0..3))).await;
            Ok::<_, Infallible>(number * 2)
        });
        let (service, worker) = Buffer::pair(Timeout::new(double, ms(10)), 1);
        spawn(worker);
        let call = async |number| service.clone().oneshot(number).await.unwrap();
        let served = join!(tracked(call(1)), cancellable(call(2)), tracked(call(3)));
        assert!(matches!(served, (2, None | Some(4), 6)));
        assert_eq!(call(4).await, 8);
    };
    passes(simulate(RUNS, body).forbid_leaks()).await;
}

#[tokio::test]
async fn framed_lines_are_echoed_whole() {
    let body = || async {
        let (client, server) = duplex(choose([64, 3]));
        let [mut client, server] =
            [client, server].map(|it| Framed::new(choppy(it), LinesCodec::new()));
        let (answers, requests) = server.split::<String>();
        spawn(requests.forward(answers));
        for line in ["one", "", "three"] {
            tracked(client.send(line)).await.unwrap();
            let answer = match cancellable(client.next()).await {
                Some(answer) => answer,
                None => client.next().await,
            };
            assert_eq!(answer.unwrap().unwrap(), line);
        }
    };
    passes(simulate(RUNS, body).forbid_leaks()).await;
}

#[tokio::test]
async fn a_connection_that_breaks_gives_a_prefix_of_the_frames() {
    const FRAMES: [&[u8]; 2] = [b"first", b"second"];
    let body = || async {
        let (writer, reader) = duplex(8);
        let [mut writer, mut reader] = [writer, reader]
            .map(|it| Framed::new(choppy(it).may_break(), LengthDelimitedCodec::new()));
        spawn(async move {
            for frame in FRAMES {
                writer.send(tokio_util::bytes::Bytes::from(frame)).await?;
            }
            std::io::Result::Ok(())
        });
        let mut expected = FRAMES.into_iter();
        while let Some(Ok(frame)) = reader.next().await {
            assert_eq!(Some(&*frame), expected.next());
        }
    };
    passes(simulate(RUNS, body).forbid_leaks()).await;
}
