// TextEncoder and TextDecoder, for UTF-8.

import { define } from "./define.ts";
import { refuse, USE_EFFECT } from "./refusal.ts";

class TextEncoder {
  get encoding(): string {
    return "utf-8";
  }

  encode(text: unknown = ""): Uint8Array {
    const bytes = unescape(encodeURIComponent(String(text).toWellFormed()));
    return Uint8Array.from(bytes, (byte) => byte.charCodeAt(0));
  }

  encodeInto(text: string, target: Uint8Array): { read: number; written: number } {
    const bytes = this.encode(text);
    let written = Math.min(bytes.length, target.length);
    while ((bytes[written] ?? 0) >> 6 === 2) written--; // No character is split.
    target.set(bytes.subarray(0, written));
    return { read: decodeURIComponent(escaped(bytes.subarray(0, written))).length, written };
  }
}

function escaped(bytes: Uint8Array): string {
  return Array.from(bytes, (byte) => "%" + byte.toString(16).padStart(2, "0")).join("");
}

// In escaped bytes: the first of three, the first of four, and any that follows.
const THREE = "(?:%e0%[ab].|%ed%[89].|%e[1-9a-cef]%[89ab].)";
const FOUR = "(?:%f0%[9ab].|%f4%8.|%f[1-3]%[89ab].)";
const NEXT = "(?:%[89ab].)";
const UNFINISHED = `${FOUR}${NEXT}?|${THREE}|%(?:c[2-9a-f]|[de].|f[0-4])`;
const WHOLE = `%[0-7].|%(?:c[2-9a-f]|d.)${NEXT}|${THREE}${NEXT}|${FOUR}${NEXT}{2}`;

class TextDecoder {
  readonly #fatal: boolean;
  readonly #ignoreBOM: boolean;
  /** The start of a character that the last chunk ended in, escaped. */
  #held = "";
  #started = false;

  constructor(label = "utf-8", options?: { fatal?: boolean; ignoreBOM?: boolean }) {
    if (!/^\s*(unicode-1-1-)?utf-?8\s*$/i.test(label)) {
      refuse(`the encoding ${label}`, `send the text as UTF-8, or ${USE_EFFECT}`);
    }
    this.#fatal = Boolean(options?.fatal);
    this.#ignoreBOM = Boolean(options?.ignoreBOM);
  }

  get encoding(): string {
    return "utf-8";
  }

  get fatal(): boolean {
    return this.#fatal;
  }

  get ignoreBOM(): boolean {
    return this.#ignoreBOM;
  }

  decode(data: unknown = new ArrayBuffer(0), options?: { stream?: boolean }): string {
    const stream = Boolean(options?.stream);
    let bytes = this.#held + escaped(bytesOf(data));
    this.#held = (stream && new RegExp(`(?:${UNFINISHED})$`).exec(bytes.slice(-9))?.[0]) || "";
    bytes = bytes.slice(0, bytes.length - this.#held.length);
    if (!this.#started && !this.#ignoreBOM && bytes.startsWith("%ef%bb%bf")) {
      bytes = bytes.slice(9);
      this.#started = true;
    }
    this.#started = stream && (this.#started || bytes !== "");
    try {
      return decodeURIComponent(bytes);
    } catch {
      if (this.#fatal) throw new TypeError("The encoded data was not valid for encoding utf-8");
      const character = new RegExp(`(${WHOLE})|${UNFINISHED}|%..`, "g");
      return decodeURIComponent(bytes.replace(character, (_, whole?: string) => whole ?? "\uFFFD"));
    }
  }
}

function bytesOf(data: unknown): Uint8Array {
  if (ArrayBuffer.isView(data))
    return new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
  if (data instanceof ArrayBuffer || data instanceof SharedArrayBuffer) return new Uint8Array(data);
  throw new TypeError("decode() takes an ArrayBuffer or a typed array");
}

define(globalThis, { TextEncoder, TextDecoder });
