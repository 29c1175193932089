//! The component model, and how a check treats silence and time.

#[path = "../support/mod.rs"]
mod support;

mod channels;
mod checks;
mod clock;
mod faults;
mod hierarchy;
mod idle;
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
mod system_shutdown;
mod timers;
mod waiting_steps;
