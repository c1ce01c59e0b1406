import assert from "node:assert/strict";
import { test } from "node:test";
import { diff } from "../static/diff.js";
import { checked, encodeOperation, linesOf, parseKeepingRaw } from "../static/json.js";

test("users' JSON stays as it was written", () => {
  for (const raw of [
    '{"2":12345678901234567890123,"1":1.0,"1":-0,"state":{"a":"}\\\\\\"]"}}',
    "1e400",
    '"x"',
    "null",
    "[[],{}]",
  ]) {
    const document = parseKeepingRaw(`{"id":"state","steps":[{"payload": ${raw} ,"round":1}],"state":${raw}}`);
    assert.deepEqual(document, { id: "state", steps: [{ payload: raw, round: 1 }], state: raw });
    assert.equal(linesOf(raw).join("").replaceAll(" ", ""), raw);
    assert.equal(encodeOperation({ step: 'a"', skip: false, output: checked(raw) }), `{"step":"a\\"","output":${raw}}`);
  }
  assert.throws(() => checked('1,"undone":true'), /not valid JSON/);
});

test("JSON is indented as JSON.stringify would", () => {
  const value = { a: [], b: {}, c: [1, { d: "e, [f]: g" }, [[]]], h: null };
  assert.deepEqual(linesOf(JSON.stringify(value)), JSON.stringify(value, null, 2).split("\n"));
});

test("a diff shows what changed, with some context", () => {
  const lines = diff([..."abcdefgh", "i"], [..."abcdeXgh", "i,", "j"]).map(({ sign, text }) => sign + text);
  assert.deepEqual(lines, ["…2 unchanged", " c", " d", " e", "-f", "+X", " g", " h", " i,", "+j"]);
});

test("a diff too large to align still has every line", () => {
  const lines = (/** @type {string} */ prefix) => Array.from({ length: 2000 }, (_, i) => prefix + i);
  assert.deepEqual(
    diff(lines("a"), lines("b")).map(({ text }) => text),
    [...lines("a"), ...lines("b")],
  );
});
