//! The rig's part in conversations with services.

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use ermine_calls::FromServices;
use ermine_core::{Core, Input, Start};
use ermine_stand_in::StandIn;

use crate::sim::{Client, START, Sim, settings};

pub fn authenticate(message: &str) -> String {
    format!("AUTHENTICATE {}", BASE64.encode(message))
}

impl Sim {
    /// With the accounts ann and bob.
    pub fn served() -> Self {
        Self::served_by(StandIn::with_accounts(&["ann", "bob"]))
    }

    pub fn served_by(services: StandIn) -> Self {
        let mut net = Self::new();
        net.start_services(services);
        net
    }

    pub fn start_services(&mut self, services: StandIn) {
        let offer = FromServices::Offer(services.offer.clone());
        self.services = Some(services);
        self.step(Input::Services(offer));
    }

    pub fn stop_services(&mut self) -> StandIn {
        let services = self.services.take().unwrap();
        self.step(Input::ServicesGone);
        services
    }

    /// The same node after a cold start, with the same store.
    pub fn restarted(&mut self) -> Self {
        let (version, settings) = ("ermine-1".into(), settings());
        let mut net = Self::new();
        net.core = Core::new(Start { now: START, node: 1, epoch: 2, version, settings });
        net.start_services(self.stop_services());
        net
    }

    /// Without services, what is sent to them stays in the recorder.
    pub fn serve(&mut self) {
        while let Some(services) = &mut self.services
            && let Some(message) = self.out.to_services.pop_front()
        {
            for reply in services.take(message) {
                self.core.step(self.now, Input::Services(reply), &mut self.out);
            }
        }
    }

    /// Says it to services from a connection that then leaves.
    pub fn decree(&mut self, command: &str) {
        let clerk = self.connect("clerk");
        self.ask(clerk, &format!("NS {command}"), &[":* NOTICE clerk :Done"]);
        self.hang_up(clerk);
    }

    /// By PASS. What it is sent is left to read.
    pub fn arrive_as(&mut self, client: Client, account: &str, nick: &str) -> Client {
        self.send(client, &format!("PASS {account}:sesame"));
        self.introduce(client, nick);
        client
    }

    pub fn log_in(&mut self, account: &str) -> Client {
        let client = self.open();
        self.arrive_as(client, account, account);
        self.expect_among(client, "001 **");
        client
    }

    /// The lines that the client has yet to read have these in this order, among others.
    #[track_caller]
    pub fn expect_in_order(&mut self, client: Client, patterns: &[&str]) {
        let lines = self.read(client);
        let mut rest = lines.iter();
        let all_fit = patterns.iter().all(|it| rest.any(|line| crate::sim::fits(it, line)));
        assert!(all_fit, "{lines:#?} for {patterns:#?}");
    }
}
