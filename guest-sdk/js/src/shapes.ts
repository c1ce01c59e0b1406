// QuickJS describes an object's keys by a shape, which it builds key by key and
// frees with the last such object. Objects kept from before the snapshot hold
// the shapes that every call needs, so that a call only looks them up.

import { engine } from "./engine.ts";
import { Future } from "./future.ts";
import { Run } from "./run.ts";

const PLAIN_LAYOUTS = [
  "saga now seed state event",
  "saga now seed state step",
  "tenant name id",
  "kind name payload result reason",
  "journal",
  "now seed event asked",
  "kind target payload options",
  "kind step effect payload mode",
  "kind payload",
  "step",
  "value done",
  "ok value",
];

// On the engine, since nothing else refers to it once the script has loaded.
const kept: object[] = (engine.shapes = []);

function keep(prototype: object, keys: readonly string[]): void {
  for (let count = 0; count <= keys.length; count++) {
    const object = Object.create(prototype) as Record<string, unknown>;
    for (const key of keys.slice(0, count)) object[key] = undefined;
    kept.push(object);
  }
}

export function warmShapes(): void {
  for (const layout of PLAIN_LAYOUTS) keep(Object.prototype, layout.split(" "));
  for (const sample of [new Future(), new Run({ tenant: "", name: "", id: "" }, "")]) {
    keep(Object.getPrototypeOf(sample) as object, Object.keys(sample));
  }
}
