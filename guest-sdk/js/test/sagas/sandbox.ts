// Sagas for what only the real engine can show.

import { effect, readOnly, workflow } from "wasaga/ambient";

export const moments = workflow({ name: "moments" }, async () => {
  const look = () => [new Date().toISOString(), Date.now(), Math.random(), crypto.randomUUID()];
  const first = look();
  console.log("before %s:", "the step", { big: 2n ** 64n });
  await readOnly(effect("wait", first));
  console.warn("after");
  return [first, look()];
});

export const numbers = workflow({ name: "numbers" }, async (input: { big: bigint; n: number }) => {
  await readOnly(effect("echo", input));
  return { ...input, big: input.big + 1n, n: input.n + 1 };
});

export const text = workflow({ name: "text" }, (input: string) =>
  Promise.resolve([input.length, new TextDecoder().decode(new TextEncoder().encode(input))]),
);

const mistakes: Record<string, () => unknown> = {
  fetch: () => fetch("/"),
  setTimeout: () => new Promise((wake) => setTimeout(wake, 1)),
  property: () => (JSON.parse("{}") as { a: { b: number } }).a.b,
  call: () => [mistakes.call?.()],
  map: () => [1].map(() => mistakes.map?.()),
  sort: () => [1, 2].sort(() => Number(mistakes.sort?.())),
  bound: () => [mistakes.bound?.bind(null).apply(null)],
  getter: () => Object.defineProperty({ x: 0 }, "x", { get: mistakes.getter }).x,
  toJSON: () => JSON.stringify({ toJSON: mistakes.toJSON }),
  proxy: () => new Proxy({ x: 0 }, { get: mistakes.proxy }).x,
  number: () => 1 * ({ valueOf: mistakes.number } as never),
  string: () => `${{ toString: mistakes.string } as unknown as string}`,
  generator: () => [...endless()],
  async: async () => [await mistakes.async?.()],
  cycle: () => readOnly(effect("write", cycle())),
  memory: () => Array.from({ length: 1000 }, () => new ArrayBuffer(1 << 20)),
};

function cycle(): unknown[] {
  const list: unknown[] = [];
  list.push({ list });
  return list;
}

function* endless(): Generator<never> {
  yield* endless();
}

export const mistake = workflow({ name: "mistake" }, async (which: string) => {
  await mistakes[which]?.();
});

export const depth = workflow({ name: "depth" }, (levels: number) => {
  const count = (left: number): number => (left === 0 ? 0 : 1 + count(left - 1));
  return Promise.resolve(count(levels));
});

// What is not plain data must come out as JSON.stringify writes it.
export const exotic = workflow({ name: "exotic" }, async () => {
  class Point {
    x = 1;
  }
  const value = {
    gone: undefined,
    numbers: [NaN, -Infinity, -0, 1e21, 0.1 + 0.2, Object(3), 2n ** 70n],
    gaps: [undefined, () => {}, Symbol(), new Array(2)],
    objects: [new Date(0), new Map(), new Point(), new Proxy([1], {}), { toJSON: () => [7n] }, {}],
    '"\\\b\f\n\r\t\x1f\x7f\0': "\ud800 \udfff \ud7ff 😀",
    method() {},
    get computed() {
      return true;
    },
  };
  await readOnly(effect("write", value));
  return JSON.stringify(value);
});

export const values = workflow({ name: "values" }, ([read, texts]: [unknown[], string[]]) => {
  const isBig = (text: string) => /^-?\d+$/.test(text) && !Number.isSafeInteger(Number(text));
  return Promise.resolve(
    texts.filter((text, i) => !Object.is(read[i], isBig(text) ? BigInt(text) : Number(text))),
  );
});
