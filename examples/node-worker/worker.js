// Serves the effect greeting.send over NATS, with nothing but the bare envelopes.
import { AckPolicy, jetstreamManager } from "@nats-io/jetstream";
import { connect, nanos } from "@nats-io/transport-node";

/**
 * @typedef {object} Command
 * @property {string} tenant_id
 * @property {string} command_id The idempotency key.
 * @property {string} effect_name
 * @property {{name?: unknown} | null} payload
 * @property {{deadline?: string, round?: number}} metadata
 * @typedef {{result_type: "Succeeded" | "Failed" | "TimedOut", payload: unknown}} Outcome
 */

const STREAM = "WORKFLOW_COMMANDS";
const DURABLE = "greeter";
// A dot inside a token is percent-encoded. For a tenant, put "tenant.ID." in front.
const SUBJECT = "effect.greeting%2Esend.*";
const ACK_WAIT_MS = 5000;

/**
 * Does the work. It may get a command twice. If it throws, the command comes again.
 *
 * A Failed step is never undone, so say Failed only if no delivery of the command
 * can have taken effect, as when its payload is wrong. "Not found" or "in progress"
 * from a service may be the work of an earlier delivery: say TimedOut, or throw.
 * @param {Command} command
 * @returns {Promise<Outcome>}
 */
async function greet({ payload }) {
  if (typeof payload?.name !== "string") {
    return { result_type: "Failed", payload: { error: "give a name" } };
  }
  return {
    result_type: "Succeeded",
    payload: { greeting: `Hello, ${payload.name}` },
  };
}

const connection = await connect({
  servers: process.env.NATS_URL ?? "nats://127.0.0.1:4222",
  token: process.env.NATS_TOKEN,
  maxReconnectAttempts: -1,
});
const manager = await jetstreamManager(connection);
const js = manager.jetstream();
await manager.consumers.add(STREAM, {
  durable_name: DURABLE,
  filter_subject: SUBJECT,
  ack_policy: AckPolicy.Explicit,
  ack_wait: nanos(ACK_WAIT_MS),
});
const consumer = await js.consumers.get(STREAM, DURABLE);

/** @param {import("@nats-io/jetstream").JsMsg} message */
async function answer(message) {
  /** @type {Command} */
  const command = message.json();
  const { tenant_id, command_id, effect_name, metadata } = command;
  // Late is not Failed: an earlier delivery may have done the work.
  const late = Date.parse(metadata.deadline ?? "") <= Date.now();
  /** @type {Outcome} */
  const outcome = late
    ? { result_type: "TimedOut", payload: null }
    : await greet(command);
  const timestamp = new Date().toISOString();
  await js.publish(
    message.subject.replace(/effect(\.[^.]+\.[^.]+)$/, "effect_result$1"),
    JSON.stringify({
      tenant_id,
      command_id,
      effect_name,
      ...outcome,
      round: metadata.round, // So that an old failure can't answer an operator's retry.
      timestamp,
    }),
  );
}

let stopping = false;
for (const signal of ["SIGINT", "SIGTERM"]) {
  process.once(signal, () => (stopping = true));
}

// One command at a time, so that none waits here without a heartbeat.
while (!stopping) {
  const message = await consumer.next({ expires: 1000 });
  if (!message) continue;
  const heartbeat = setInterval(() => message.working(), ACK_WAIT_MS / 4);
  try {
    await answer(message);
    message.ack(); // Last: a crash before here costs only a redelivery.
  } catch (error) {
    console.error(message.subject, error);
    message.nak(ACK_WAIT_MS);
  } finally {
    clearInterval(heartbeat);
  }
}
await connection.drain();
