//! One relay between a source and a sink, beside the same relay checking one proof at a time with zerokit.

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use clap::ValueEnum;
use rlnx_benches::timing::{median, readable};
use rlnx_benches::workload::{NOW, messages};
use rlnx_benches::zerokit::Zerokit;
use rlnx_protocol::waku::{Gossip, Rules, WakuMessage};
use rlnx_protocol::{Fr, RlnProof, Signals, field};
use rlnx_relay::libp2p::gossipsub::{Message, MessageId, TopicHash};
use rlnx_relay::libp2p::{Multiaddr, PeerId};
use rlnx_relay::{Gate, Relay, RelaySettings};
use rlnx_verifier::{Decision, Rejection, Validator};
use tokio::time::{sleep, timeout};

const TOPIC: &str = "/waku/2/rs/1/0";
const LONE: usize = 64;
const LOAD: usize = 4096;
const IN_FLIGHT: usize = 512;

#[derive(Clone, Copy, Debug, ValueEnum)]
pub enum Checker {
    Zerokit,
    Rlnx,
    Nothing,
}

fn gate(checker: Checker, root: Fr) -> Result<Gate> {
    Ok(match checker {
        Checker::Nothing => Gate::start(256, |messages| Ok(vec![Decision::Accept; messages.len()]))?,
        Checker::Rlnx => {
            let mut validator = Validator::builtin();
            Gate::start(256, move |messages| validator.validate_batch(messages, &vec![root], NOW))?
        }
        // It is spared the nullifier log, and hashing the external nullifier each time.
        Checker::Zerokit => {
            let (zerokit, rules) = (Zerokit::default(), Rules::default());
            let external_nullifier = rules.external_nullifier(rules.epoch_at(NOW));
            let passes = move |bytes: &[u8]| {
                let message = WakuMessage::decode(bytes).ok()?;
                let it = message.rate_limit_proof?;
                let signals = Signals {
                    root,
                    external_nullifier,
                    x: rules.signal(&message),
                    y: it.share.y,
                    nullifier: it.nullifier,
                };
                zerokit.accepts(&RlnProof { proof: it.proof, signals }).then_some(Decision::Accept)
            };
            Gate::start(1, move |messages| {
                Ok(vec![passes(messages[0]).unwrap_or(Decision::Reject(Rejection::NoProof))])
            })?
        }
    })
}

async fn start(gate: Gate, peer: Option<Multiaddr>) -> Result<Relay> {
    let mut settings = RelaySettings::default();
    (settings.listen, settings.peers, settings.shards) =
        (vec!["/ip4/127.0.0.1/tcp/0".parse()?], peer.into_iter().collect(), vec![0]);
    Ok(Relay::start(settings, gate).await?)
}

/// The relay in the middle. It prints its address, and its processor time for each line that it reads.
pub fn node(out: &mut impl Write, checker: Checker, root: Fr) -> Result<()> {
    rayon::ThreadPoolBuilder::new().num_threads(1).build_global()?;
    let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build()?;
    let relay = runtime.block_on(start(gate(checker, root)?, None))?;
    writeln!(out, "{}", relay.addresses()[0])?;
    std::io::stdin().lines().try_for_each(|_| {
        Ok(writeln!(out, "{}", cpu_time::ProcessTime::try_now()?.as_duration().as_secs_f64())?)
    })
}

/// The bad proofs that a third peer sends.
#[derive(Clone, Copy, Default)]
struct Forged<'a> {
    before_the_load: Option<&'a Vec<u8>>,
    /// As many as there are honest messages, as fast as it can whenever it is connected.
    under_load: &'a [Vec<u8>],
}

/// The median delay of a lone message; then under load, messages a second and a processor second.
async fn measure(checker: Checker, root: Fr, messages: &[Vec<u8>], forged: Forged<'_>) -> Result<[f64; 3]> {
    let mut command = Command::new(std::env::current_exe()?);
    command.args(["relay-node", &format!("{checker:?}").to_lowercase(), &field::to_decimal(root)]);
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
    let (mut asks, mut lines) = child
        .stdin
        .take()
        .zip(child.stdout.take().map(|out| BufReader::new(out).lines()))
        .context("no pipes")?;
    let address: Multiaddr = lines.next().context("the relay did not start")??.parse()?;
    let mut processor_time = || -> Result<f64> {
        writeln!(asks)?;
        Ok(lines.next().context("the relay has ended")??.parse()?)
    };
    let end = || async { start(gate(Checker::Nothing, root)?, Some(address.clone())).await };
    let (source, sink) = (end().await?, end().await?);
    // It is there in every run, so that the relay has as many peers to forward to.
    let third = end().await?;
    while [&source, &sink, &third].iter().any(|peer| peer.mesh_size(TOPIC) == 0) {
        sleep(Duration::from_millis(100)).await;
    }
    let (mut arrivals, mut delays) = (sink.subscribe(), Vec::new());
    let mut arrival = async || {
        timeout(Duration::from_secs(20), arrivals.recv()).await.context("a message was lost").map(drop)
    };
    let send = |data: &Vec<u8>| source.publish(Gossip { pubsub_topic: TOPIC.into(), data: data.clone() });
    let send_forged =
        |data: &Vec<u8>| third.publish(Gossip { pubsub_topic: TOPIC.into(), data: data.clone() });
    if let Some(data) = forged.before_the_load {
        send_forged(data).await?;
    }
    for message in &messages[..LONE] {
        let start = Instant::now();
        send(message).await?;
        arrival().await?;
        delays.push(start.elapsed().as_secs_f64());
    }
    let (before, start) = (processor_time()?, Instant::now());
    let load = async {
        for turn in 0..LOAD + IN_FLIGHT {
            if turn >= IN_FLIGHT {
                arrival().await?;
            }
            if let Some(message) = messages.get(LONE + turn) {
                send(message).await?;
            }
        }
        anyhow::Ok(())
    };
    // It keeps its own pace, so that the source never waits for it.
    let flood = async {
        for data in forged.under_load {
            // Once it is cut off it dials again, and goes on if it gets through.
            while send_forged(data).await.is_err() {
                sleep(Duration::from_millis(5)).await;
            }
        }
        std::future::pending().await
    };
    tokio::select! {
        outcome = load => outcome?,
        () = flood => {}
    }
    let figures = [
        median(delays),
        LOAD as f64 / start.elapsed().as_secs_f64(),
        LOAD as f64 / (processor_time()? - before),
    ];
    child.kill()?;
    Ok(child.wait().map(|_| figures)?)
}

/// The same message with another nullifier, so that only a pairing can tell.
fn forge(bytes: &[u8]) -> Result<Vec<u8>> {
    let mut message = WakuMessage::decode(bytes)?;
    message.rate_limit_proof.as_mut().context("no proof")?.nullifier += Fr::from(1);
    Ok(message.encode())
}

/// Honest messages a second, after a first bad proof, while all of `forged` wait from another peer.
async fn gate_rate(root: Fr, messages: &[Vec<u8>], forged: &[Vec<u8>]) -> Result<f64> {
    let one_thread = super::pool(1)?;
    let mut validator = Validator::builtin();
    let validate =
        move |messages: &[&[u8]]| one_thread.install(|| validator.validate_batch(messages, &vec![root], NOW));
    let mut gate = Gate::start(256, validate)?;
    let [honest, flooder] = [(); 2].map(|()| PeerId::random());
    let submit = |gate: &Gate, peer, data: &Vec<u8>| {
        let message = Message {
            source: None,
            data: data.clone(),
            sequence_number: None,
            topic: TopicHash::from_raw(TOPIC),
        };
        gate.submit(peer, MessageId::new(&[]), message);
    };
    if let Some(first) = forged.first() {
        submit(&gate, flooder, first);
        gate.next().await;
    }
    let (warm_up, timed) = messages.split_at(LONE);
    let mut seconds = 0.0;
    for (messages, forged) in [(warm_up, &[][..]), (timed, forged)] {
        let start = Instant::now();
        forged.iter().for_each(|data| submit(&gate, flooder, data));
        messages.iter().for_each(|data| submit(&gate, honest, data));
        for _ in messages {
            while gate.next().await.decision != Some(Decision::Accept) {}
        }
        seconds = start.elapsed().as_secs_f64();
    }
    Ok(timed.len() as f64 / seconds)
}

pub fn run(out: &mut impl Write, rounds: u64) -> Result<()> {
    let published = messages(LONE + LOAD, 1024)?;
    let (root, messages): (_, Vec<_>) =
        (published[0].proof.signals.root, published.into_iter().map(|it| it.message).collect());
    let (runtime, checkers) =
        (tokio::runtime::Builder::new_current_thread().enable_all().build()?, Checker::value_variants());
    let round = |_| {
        checkers
            .iter()
            .map(|checker| runtime.block_on(measure(*checker, root, &messages, Forged::default())))
            .collect::<Result<Vec<_>>>()
    };
    let rounds = (0..rounds).map(round).collect::<Result<Vec<_>>>()?;
    writeln!(
        out,
        "| checked by | idle, source to sink | messages a second | a processor second | against zerokit |\n|---|---|---|---|---|"
    )?;
    for (i, checker) in checkers.iter().enumerate() {
        let [delay, rate, efficiency] =
            [0, 1, 2].map(|figure| median(rounds.iter().map(|round| round[i][figure]).collect()));
        let ratio = median(rounds.iter().map(|round| round[i][2] / round[0][2]).collect());
        writeln!(out, "| {checker:?} | {} | {rate:.0} | {efficiency:.0} | {ratio:.1}x |", readable(delay))?;
    }

    let forged = messages[LONE..].iter().map(|message| forge(message)).collect::<Result<Vec<_>>>()?;
    let first = forge(&messages[0])?;
    let mut kept = <[Vec<f64>; 5]>::default();
    for _ in 0..rounds.len() {
        let rates = |forged| runtime.block_on(measure(Checker::Rlnx, root, &messages, forged));
        let [_, clean_rate, clean_efficiency] = rates(Forged::default())?;
        for (place, before_the_load) in [(0, Some(&first)), (2, None)] {
            let [_, rate, efficiency] = rates(Forged { before_the_load, under_load: &forged })?;
            kept[place].push(rate / clean_rate);
            kept[place + 1].push(efficiency / clean_efficiency);
        }
        let [clean, flooded] = [&[][..], &forged].map(|it| runtime.block_on(gate_rate(root, &messages, it)));
        kept[4].push(flooded? / clean?);
    }
    let [known, known_in_relay, sudden, sudden_in_relay, in_gate] = kept.map(|ratios| 100.0 * median(ratios));
    writeln!(out, "\nWhile one peer floods bad proofs, honest ones keep of the clean rate:")?;
    writeln!(
        out,
        "- through the relay, once it has sent one: {known:.0}% ({known_in_relay:.0}% a processor second)"
    )?;
    writeln!(
        out,
        "- the same from the start of its flood: {sudden:.0}% ({sudden_in_relay:.0}% a processor second)"
    )?;
    Ok(writeln!(out, "- through the gate alone, where no peer is cut off: {in_gate:.0}%")?)
}
