// Values and errors as text, with stacks that name the author's source lines.

import { engine, type SourceLines } from "./engine.ts";

/** "wasaga build" gives the SDK's own files this prefix. */
const SDK_PREFIX = "wasaga:";

let table: SourceLines | undefined;

function locate(line: number, column: number): string | undefined {
  table ??= engine.sourceLines();
  const runs = table.lines[line - 1] ?? [];
  let at = 0;
  while ((runs[at + 3] ?? Infinity) < column) at += 3;
  const file = table.files[runs[at + 1] ?? -1];
  return file === undefined || file.startsWith(SDK_PREFIX) ? undefined : `${file}:${runs[at + 2]}`;
}

function frames(stack: string): string[] {
  const lines: string[] = [];
  for (const [, name, line, column] of stack.matchAll(/at (?:(.*) \()?bundle:(\d+):(\d+)/g)) {
    const place = locate(Number(line), Number(column));
    const frame = `    at ${name && name !== "<anonymous>" ? `${name} (${place})` : place}`;
    // Recursion repeats a frame.
    if (place !== undefined && frame !== lines.at(-1)) lines.push(frame);
  }
  return lines;
}

/** A value as `console.log` shows it. */
export function show(value: unknown, seen: unknown[] = []): string {
  if (value instanceof Error) {
    const lines = [`${value.name}: ${value.message}`, ...frames(value.stack ?? "")];
    if (value.cause !== undefined && !seen.includes(value)) {
      lines.push(`caused by ${show(value.cause, [...seen, value])}`);
    }
    return lines.join("\n");
  }
  if (typeof value !== "object" || value === null) return String(value);
  try {
    return JSON.stringify(value instanceof Map || value instanceof Set ? [...value] : value);
  } catch {
    return Object.prototype.toString.call(value); // It has a cycle.
  }
}

/** The message of the trap that an uncaught `error` causes. */
export function explain(error: unknown): string {
  // QuickJS throws null when it has no memory for an error.
  if (error === null) return "out of memory, or null was thrown; keep less data in the saga";
  return error instanceof Error ? show(error) : `uncaught exception: ${show(error)}`;
}
