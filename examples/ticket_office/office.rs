//! An office that hands out numbered tickets, and its customers. Both are ordinary tokio code.

use std::collections::BTreeMap;
use std::time::Duration;

use kompics_testing::{Disk, Rpc};
use tokio::time::timeout;

pub const OFFICE: &str = "office";

const PATIENCE: Duration = Duration::from_millis(20);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Bug {
    /// The ticket leaves before the disk has it.
    ReplyBeforeSync,
    /// A customer who asks again gets another ticket.
    RetryCountsTwice,
}

/// Who asks, and for which of their tickets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Order(pub &'static str, pub u32);

#[derive(Clone, Default)]
pub struct Ledger {
    last_ticket: u32,
    sold: BTreeMap<Order, u32>,
}

pub type Line = Rpc<&'static str, Order, u32>;

pub async fn serve(line: Line, disk: Disk<Ledger>, bug: Option<Bug>) {
    loop {
        let (order, responder) = line.accept().await;
        let disk = disk.clone();
        tokio::spawn(async move {
            let ticket = disk.write(|ledger| {
                if !ledger.sold.contains_key(&order) || bug == Some(Bug::RetryCountsTwice) {
                    ledger.last_ticket += 1;
                    ledger.sold.insert(order, ledger.last_ticket);
                }
                ledger.sold[&order]
            });
            if bug == Some(Bug::ReplyBeforeSync) {
                responder.reply(ticket);
                disk.sync().await;
            } else {
                disk.sync().await;
                responder.reply(ticket);
            }
        });
    }
}

/// Asks until the office answers.
pub async fn buy(line: &Line, order: Order) -> u32 {
    loop {
        if let Ok(ticket) = timeout(PATIENCE, line.call(OFFICE, order)).await {
            return ticket;
        }
    }
}
