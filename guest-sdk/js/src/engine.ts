// The script's side of engine/engine.c.

import type { Input } from "./abi.ts";

/** For each line of the bundle, runs of three: first column, place in `files`, source line. */
export interface SourceLines {
  files: string[];
  lines: number[][];
}

export interface Engine {
  log(text: string): void;
  /** Runs promise jobs until none is left. */
  runJobs(): void;
  sourceLines(): SourceLines;
  /** `JSON.stringify` that keeps the digits of the input's numbers. */
  readonly stringify: (value: unknown) => string;

  // The engine calls these, which runtime.ts sets.
  describe(): string;
  call(kind: number, input: Input, stateText: string, eventText: string): string;
  explain(error: unknown): string;
  now(): number;
  rejected(promise: unknown, reason: unknown, handled: boolean): void;

  /** See shapes.ts. */
  shapes: object[];
}

export const engine = (globalThis as unknown as { __wasaga: Engine }).__wasaga;

export const { stringify } = engine;

/** Why each promise that nothing has awaited so far was rejected. */
export const unhandledRejections = new Map<unknown, unknown>();
