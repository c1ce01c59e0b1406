// Sagas as state machines: by handlers, or by a graph of nodes.

export { type Handlers, machine, type StepResult } from "./handlers.ts";
export * from "./index.ts";
export { type Next, type NodeBuilder, nodes, type StepNode, type WaitNode } from "./nodes.ts";
export type { Message } from "./run.ts";
export type { Turn } from "./turn.ts";
