//! The component model, and how a check treats silence and time.

#[path = "../support/mod.rs"]
mod support;

mod channels;
mod checks;
mod faults;
mod hierarchy;
mod inner_ports;
mod inspection;
mod lock_step;
mod own_steps;
mod pitfalls;
mod puppet;
mod runtimes;
mod shutdown;
mod silence;
mod slow_handlers;
mod supervision;
mod swim;
mod system;
mod timers;
mod waiting_steps;
