// Date, reading and writing text as Node does.

import { parseDate } from "./date-text.ts";
import { define } from "./define.ts";

const EngineDate = Date;

/* eslint-disable @typescript-eslint/unbound-method -- Each is called with its receiver. */
const { parse } = EngineDate;
const { toString, toTimeString } = EngineDate.prototype;
/* eslint-enable @typescript-eslint/unbound-method */

/** What toISOString() writes, which is nearly all input, the engine reads rightly and faster. */
const USUAL =
  /^\d{4}-(0[1-9]|1[0-2])-(0[1-9]|[12]\d|3[01])T([01]\d|2[0-3]):[0-5]\d:[0-5]\d(\.\d{3})?Z$/;

function timeOf(text: string): number {
  return USUAL.test(text) ? parse(text) : parseDate(text);
}

/** What the constructor makes of its only argument, before it tells text from a number. */
function primitiveOf(value: unknown): unknown {
  if (typeof value !== "object" || value === null || value instanceof EngineDate) return value;
  const custom = (value as { [Symbol.toPrimitive]?: (hint: string) => unknown })[
    Symbol.toPrimitive
  ];
  return custom
    ? custom.call(value, "default")
    : EngineDate.prototype[Symbol.toPrimitive].call(value, "number");
}

const NodeDate = new Proxy(EngineDate, {
  apply: () => new EngineDate().toString(),
  construct(target, values: unknown[], subclass): object {
    if (values.length === 1) {
      const value = primitiveOf(values[0]);
      values = [typeof value === "string" ? timeOf(value) : value];
    }
    return Reflect.construct(target, values, subclass) as object;
  },
});

function withZoneName(text: string): string {
  return text === "Invalid Date" ? text : text + " (Coordinated Universal Time)";
}

define(EngineDate, { parse: (text: string): number => timeOf(`${text}`) });
define(EngineDate.prototype, {
  constructor: NodeDate,
  toString(this: Date): string {
    return withZoneName(toString.call(this));
  },
  toTimeString(this: Date): string {
    return withZoneName(toTimeString.call(this));
  },
});
define(globalThis, { Date: NodeDate });
