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
  valueOf: () => 1 * ({ valueOf: mistakes["valueOf"] } as never),
  toString: () => `${{ toString: mistakes["toString"] } as unknown as string}`,
  generator: () => [...endless()],
  async: async () => [await mistakes.async?.()],
  memory: () => Array.from({ length: 1000 }, () => new ArrayBuffer(1 << 20)),
};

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
