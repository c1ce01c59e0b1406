// Events from outside, and the triggers that they came by.

import type { Event, Trigger } from "./abi.ts";

/** An event from outside. One sent over HTTP has no subject and no correlations. */
export interface Message<Payload = unknown> {
  readonly name: string;
  readonly payload: Payload;
  /** Where it was published, without the tenant's prefix. */
  readonly subject?: string;
  /** The triggers' paths at which it names this instance. */
  readonly correlations?: readonly string[];
}

export function messageOf({ name, payload = null, subject, correlations }: Event): Message {
  return { name, payload, ...(subject && { subject }), ...(correlations && { correlations }) };
}

/**
 * Whether the message has the trigger's type and subject, and names the instance at its
 * correlation. One sent over HTTP needs only the type.
 */
export function cameBy({ name, subject, correlations }: Message, trigger: Trigger): boolean {
  if (trigger.type && trigger.type !== name) return false;
  if (trigger.subject && subject && !covers(trigger.subject, subject)) return false;
  const wanted = plainPath(trigger.correlation);
  return !correlations?.length || correlations.some((path) => plainPath(path) === wanted);
}

/** Whether a wait for one of `names`, narrowed by `on` if that is given, takes the message. */
export function fits(message: Message, names: readonly string[], on?: Trigger): boolean {
  return names.includes(message.name) && (on === undefined || cameBy(message, on));
}

function plainPath(correlation = ""): string {
  return correlation.replace(/^data(?=\.|$)/, "payload") || "metadata.correlation_id";
}

function covers(filter: string, subject: string): boolean {
  const wanted = filter.split(".");
  const tokens = subject.split(".");
  const open = wanted.at(-1) === ">";
  if (open ? tokens.length < wanted.length : tokens.length !== wanted.length) return false;
  return wanted.every((token, i) => token === ">" || token === "*" || token === tokens[i]);
}
