// The globals that a saga has beyond the language's own. List this file in a
// project's tsconfig.json in place of the DOM's or Node's types, and the type
// checker will refuse fetch and setTimeout too.

declare const console: Record<
  "log" | "info" | "warn" | "error" | "debug" | "trace" | "dir",
  (...values: unknown[]) => void
>;
declare const crypto: { randomUUID(): string };
declare const performance: { now(): number; readonly timeOrigin: number };
declare function atob(base64: string): string;
declare function btoa(bytes: string): string;
declare function queueMicrotask(callback: () => void): void;
declare class TextEncoder {
  encode(text?: string): Uint8Array;
}
declare class TextDecoder {
  constructor(label?: "utf-8");
  decode(bytes?: ArrayBuffer | ArrayBufferView): string;
}
