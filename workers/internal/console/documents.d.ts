// The API's documents, as far as the console reads them.

/** A user's JSON, kept as text so that no digit, key order or repeated key changes. */
type RawJSON = string;
type Role = "read" | "write" | "admin";
type Child = Node | string | number | false | null | undefined | Child[];

/** What the frame gives a page. */
interface Visit {
  params: URLSearchParams;
  /** Renders again from what the page holds. */
  draw(): void;
  /** Loads, then renders. */
  refresh(): void;
}

/** A page's load runs again and again while it is shown. */
interface View {
  title: string;
  load(): Promise<void>;
  render(): Child;
}

interface Listing<T> {
  items: T[];
  next: string;
  missing?: number[];
}
interface Caller {
  name: string;
  role: Role;
  tenant: string;
  all_tenants: boolean;
  tokens: boolean;
}
interface Info {
  version: string;
  mode: string;
  node?: string;
  started_at: string;
  draining: boolean;
  nats: string;
  tenants: string[];
}
interface Ref {
  name: string;
  id: string;
}
interface Summary extends Ref {
  status: string;
  version: string;
  reason?: string;
  block?: string;
  started_at: string;
  updated_at: string;
}

interface Instance extends Summary {
  state: RawJSON;
  output: RawJSON;
  steps: Step[];
  timers?: { name: string; due: string }[];
  held?: { kind: string; name?: string; reason?: string; at: string }[];
  parent?: { saga: Ref };
  deadline?: string;
}

interface Target {
  kind: string;
  effect?: string;
  aggregate_type?: string;
  aggregate_id?: string;
  saga?: string;
}

interface Step extends Target {
  step: string;
  mode?: string;
  catch?: boolean;
  timeout?: string;
  payload?: RawJSON;
  command_id: string;
  round: number;
  result: string;
  output?: RawJSON;
  reason?: string;
  attempts?: number;
  sent_at: string;
  settled_at?: string;
  compensates?: string;
  superseded?: boolean;
  undo_error?: string;
  undone_by_hand?: boolean;
}

interface WorkItem extends Target {
  step?: string;
  name?: string;
  after?: string;
  mode?: string;
  reason?: string;
  payload?: RawJSON;
}
interface Input {
  kind: string;
  now: string;
  name?: string;
  payload?: RawJSON;
  result?: string;
  reason?: string;
  actor?: string;
  undone?: boolean;
  attempts?: number;
  event_id?: string;
}
interface Call {
  export: string;
  name?: string;
  output?: RawJSON;
  fuel: number;
  log?: string;
  fault_kind?: string;
  fault?: string;
}
interface Entry {
  seq: number;
  input: Input;
  status: string;
  reason?: string;
  calls?: Call[];
  note?: string;
}
interface Count {
  name: string;
  status: string;
  instances: number;
}
interface Sample {
  at: string;
  started: number;
  completed: number;
  compensated: number;
  stuck: number;
  p50_ms: number;
  p99_ms: number;
}
interface Breaker {
  tenant: string;
  upstream: string;
  state: string;
}
interface DeadLetter {
  id: string;
  at: string;
  reason: string;
  request?: { saga: Ref; input: Input };
  held?: boolean;
  subject?: string;
  message?: string;
}
interface Module {
  name: string;
  current: string;
  canary?: string;
  canary_percent?: number;
  versions: Version[];
  missing?: number[];
}

interface Version {
  version: string;
  format: string;
  bytes: number;
  deployed_at: string;
  deployed_by?: string;
  description: { version?: string };
  live: number;
  instances: number;
  outline?: Outline;
}

interface Outline {
  description?: string;
  condition?: string;
  compensation: string;
  steps: OutlineStep[];
}
interface OutlineStep {
  name?: string;
  kind: string;
  description?: string;
  target?: string;
  when?: string;
  mode?: string;
  after?: string;
  undo?: OutlineStep;
  steps?: OutlineStep[];
}
interface Deployed {
  version: string;
  changed: boolean;
  replayed: number;
  gate?: { mended?: number; not_compared: NotCompared[]; missing?: number[] };
  warnings?: string[];
}
interface NotCompared {
  reason: string;
  detail: string;
  instances: number;
  ids?: string[];
}
interface Gate {
  saga: Ref;
  difference: { seq: number; input: string; recorded: string[]; replayed: string[] };
}

interface Cluster {
  clustered: boolean;
  nodes: { name: string; group?: string; draining: boolean; leading?: boolean; partitions: number }[];
  partitions: {
    tenant?: string;
    partition: number;
    owner: string;
    serving: boolean;
    lag: number;
    standby?: string;
    standby_lag?: number;
    moving_to?: string;
    problem?: string;
  }[];
}
