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

  // The engine calls these, which runtime.ts sets.
  describe(): string;
  /** `input` is still text if it has a number whose digits need care. */
  call(kind: number, input: Input | string, stateText: string, eventText: string): string;
  explain(error: unknown): string;
  now(): number;
  rejected(promise: unknown, reason: unknown, handled: boolean): void;
}

export const engine = (globalThis as unknown as { __wasaga: Engine }).__wasaga;

/** Why each promise that nothing has awaited so far was rejected. */
export const unhandledRejections = new Map<unknown, unknown>();
