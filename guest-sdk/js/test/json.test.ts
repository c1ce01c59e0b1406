import { equal } from "node:assert/strict";
import { test } from "node:test";
import { allowBigInts, parse, stringify } from "../src/json.ts";

allowBigInts();

test("untouched numbers keep their digits", () => {
  const text = '{"a":[1.0,1,1E3,-0,0.10000000000000000001,1e999],"b":-18446744073709551617}';
  equal(stringify(parse(text)), text);
});

test("only integers that a double can't hold are bigints", () => {
  const types = (parse("[9007199254740991,9007199254740992,1e30]") as unknown[]).map(
    (n) => typeof n,
  );
  equal(types.join(), "number,bigint,number");
});

test("digits follow a copy, but not a change", () => {
  const order = parse('{"price":1.10,"tax":0.50}') as { price: number; tax: number };
  equal(stringify({ ...order, other: 1.1 }), '{"price":1.10,"tax":0.50,"other":1.1}');
  order.tax *= 2;
  equal(stringify(order), '{"price":1.10,"tax":1}');
});

test("one number's digits never pass to another that came in", () => {
  const text = '[{"n":2.0},{"n":2},{"n":2.00}]';
  equal(stringify(parse(text)), text);
});
