// A state machine as a graph: each node does one step or waits, then names the next.

import type { Description, DoneStep, Duration, Saga, Trigger } from "./abi.ts";
import { StepError } from "./failure.ts";
import { machine, synchronous } from "./handlers.ts";
import { fits, type Message } from "./message.ts";
import { type Operation, stepName, type Undo } from "./operation.ts";
import type { Turn } from "./turn.ts";

/** The next node, or a function that may change the shared `data` and chooses it. */
export type Next<Data, Label, What> = Label | ((data: Data, what: What) => Label);

export interface StepNode<Data, Label, Output> {
  /** Prepares the data. */
  before?(data: Data): void;
  /** Describes the step, which takes the node's label as its name. */
  execute(data: Data): Operation<Output>;
  /** `output` is undefined if the result is unknown. Without this the step is a pivot. */
  compensate?(data: Data, output: NoInfer<Output> | undefined, step: DoneStep): Undo;
  /** Says that the step changes nothing, so it is no pivot and needs no undo. */
  readOnly?: boolean;
  after: Next<Data, Label, NoInfer<Output>>;
  /** Where a failure or timeout leads. Without this it starts the rollback. */
  onError?: Next<Data, Label, StepError>;
}

export interface WaitNode<Data, Label, Payload> {
  /** The event to wait for, which may have come already. */
  event: string;
  /** Takes only the events that came by this trigger. */
  on?: Trigger;
  after: Next<Data, Label, Payload>;
  timeout?: { after: Duration; then: Next<Data, Label, undefined> };
}

type Reason<Data> = string | ((data: Data) => string);

type Node<Data, Label> =
  | ({ kind: "step" } & StepNode<Data, Label, unknown>)
  | ({ kind: "wait" } & WaitNode<Data, Label, unknown>)
  | { kind: "sleep"; timeout: { after: Duration; then: Next<Data, Label, undefined> } }
  | { kind: "sink"; end(turn: Turn, data: Data): void };

interface State<Data, Label> {
  node: Label;
  /** The node's step or timer: its label, and from the second visit on, `#` and the count. */
  name: string;
  visits: Record<string, number>;
  /** Events that came before their node. */
  early: Message[];
  data: Data;
}

/** Gathers nodes; see {@link nodes}. */
export class NodeBuilder<Data, Label extends string, Start> {
  private readonly description: Description;
  private readonly nodes = new Map<Label, Node<Data, Label>>();

  constructor(description: Description) {
    this.description = description;
  }

  step<Output>(label: Label, node: StepNode<Data, Label, Output>): this {
    return this.add(label, { kind: "step", ...(node as StepNode<Data, Label, unknown>) });
  }

  wait<Payload = unknown>(label: Label, node: WaitNode<Data, Label, Payload>): this {
    return this.add(label, { kind: "wait", ...(node as WaitNode<Data, Label, unknown>) });
  }

  sleep(label: Label, after: Duration, then: Next<Data, Label, undefined>): this {
    return this.add(label, { kind: "sleep", timeout: { after, then } });
  }

  /** A sink that ends the saga and keeps what it has done. */
  complete(label: Label, output?: (data: Data) => unknown): this {
    return this.add(label, { kind: "sink", end: (turn, data) => turn.complete(output?.(data)) });
  }

  /** A sink that gives up but undoes nothing: the saga completes with `{failed: label, reason}`. */
  fail(label: Label, reason: Reason<Data>): this {
    return this.complete(label, (data) => ({ failed: label, reason: reasonText(reason, data) }));
  }

  /** A sink that rolls the saga back. */
  revert(label: Label, reason: Reason<Data>): this {
    return this.add(label, {
      kind: "sink",
      end: (turn, data) => turn.fail(reasonText(reason, data)),
    });
  }

  /** Makes the saga. It begins at `source`, with the data that `init` makes of its input. */
  build(source: Label, init: (input: Start) => Data): Saga {
    this.checkLinks(source);
    const nodes = [...this.nodes.values()];
    const awaited = new Set(nodes.map((node) => (node.kind === "wait" ? node.event : undefined)));
    return machine<State<Data, Label>, Start>(this.description, {
      start: (turn, input) => {
        const data = synchronous(init(input));
        const state = { node: source, name: "", visits: {}, early: [], data };
        this.follow(turn, state, source, undefined);
        return state;
      },
      onResult: (turn, state, { step, result, output, reason }) => {
        const node = this.find(state.node);
        if (node.kind !== "step" || step !== state.name) return;
        if (result === "succeeded") return this.follow(turn, state, node.after, output);
        const error = new StepError({
          kind: "result",
          name: step,
          result,
          reason,
          payload: output,
        });
        if (node.onError === undefined) throw error;
        this.follow(turn, state, node.onError, error);
      },
      onEvent: (turn, state, message) => {
        const node = this.find(state.node);
        if (node.kind === "wait" && fits(message, [node.event], node.on)) {
          if (node.timeout !== undefined) turn.cancelTimer(state.name);
          this.follow(turn, state, node.after, message.payload);
        } else if (awaited.has(message.name)) {
          state.early.push(message);
        }
      },
      onTimer: (turn, state, name) => {
        const node = this.find(state.node);
        if (name === state.name && "timeout" in node && node.timeout !== undefined) {
          this.follow(turn, state, node.timeout.then, undefined);
        }
      },
      compensate: (_, state, step) => {
        const node = this.find(step.step.replace(/#\d+$/, "") as Label);
        if (node.kind === "step" && node.compensate !== undefined) {
          return node.compensate(state.data, step.output, step);
        }
        throw new Error(`the step "${step.step}" must be undone; give its node a compensate`);
      },
    });
  }

  private add(label: Label, node: Node<Data, Label>): this {
    if (this.nodes.has(label)) throw new Error(`two nodes are labelled "${label}"; rename one`);
    if (label.includes("#")) throw new Error(`the label "${label}" has a "#"; leave that out`);
    this.nodes.set(label, node);
    return this;
  }

  private find(label: Label): Node<Data, Label> {
    const node = this.nodes.get(label);
    if (node !== undefined) return node;
    throw new Error(
      `no node is labelled "${label}"; use one of ${[...this.nodes.keys()].join(", ")}`,
    );
  }

  /** Links that functions choose can be checked only when they are taken. */
  private checkLinks(source: Label): void {
    const links: unknown[] = [source];
    for (const node of this.nodes.values()) {
      if ("after" in node) links.push(node.after);
      if ("onError" in node) links.push(node.onError);
      if ("timeout" in node) links.push(node.timeout?.then);
    }
    for (const link of links) if (typeof link === "string") this.find(link as Label);
  }

  /** Moves along `next`, and on through waits whose events are here already. */
  private follow<What>(
    turn: Turn,
    state: State<Data, Label>,
    next: Next<Data, Label, What>,
    what: What,
  ): void {
    let node = this.move(state, next, what);
    while (node.kind === "wait") {
      const { event, on, after } = node;
      const place = state.early.findIndex((message) => fits(message, [event], on));
      if (place < 0) break;
      node = this.move(state, after, state.early.splice(place, 1)[0]?.payload);
    }
    if (node.kind === "sink") node.end(turn, state.data);
    else if (node.kind === "step") execute(turn, state.name, node, state.data);
    else if (node.timeout !== undefined) turn.setTimer(state.name, node.timeout.after);
  }

  private move<What>(
    state: State<Data, Label>,
    next: Next<Data, Label, What>,
    what: What,
  ): Node<Data, Label> {
    const label = typeof next === "function" ? synchronous(next(state.data, what)) : next;
    const node = this.find(label);
    const visit = (Object.hasOwn(state.visits, label) ? (state.visits[label] ?? 0) : 0) + 1;
    state.visits = { ...state.visits, [label]: visit };
    state.node = label;
    state.name = visit === 1 ? label : `${label}#${visit}`;
    return node;
  }
}

function reasonText<Data>(reason: Reason<Data>, data: Data): string {
  return typeof reason === "string" ? reason : reason(data);
}

function execute<Data, Label>(
  turn: Turn,
  step: string,
  node: StepNode<Data, Label, unknown>,
  data: Data,
): void {
  synchronous(node.before?.(data));
  const described = synchronous(node.execute(data));
  stepName(described); // It throws on what is not an operation.
  const options = { ...described.options, step, catch: node.onError !== undefined };
  const tx = { ...described, options };
  if (node.readOnly) turn.readOnly(tx);
  else if (node.compensate === undefined) turn.pivot(tx);
  else turn.mutating(tx);
}

/** Begins a graph whose nodes share `Data` and have labels among `Label`. */
export function nodes<Data, Label extends string = string, Start = Data>(
  description: Description,
): NodeBuilder<Data, Label, Start> {
  return new NodeBuilder(description);
}
