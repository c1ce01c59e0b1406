import { chance, close, each, refused, same } from "../check.js";

const NUMBERS = [
  0,
  -0,
  0.5,
  1.5,
  2.5,
  -2.5,
  1.005,
  1.45,
  8.345,
  0.1 + 0.2,
  1e-7,
  123456.789,
  1e21,
  5e-324,
  2 ** 53,
  0.49999999999999994,
  NaN,
  -Infinity,
];
const APPROXIMATE =
  "acos acosh asin asinh atan atanh cbrt cos cosh exp expm1 log log10 log1p log2 sin sinh tan tanh".split(
    " ",
  );

export default () => {
  const { below, times, pick } = chance(2);
  const amount = () => (below(2e9) - 1e9) / pick([1, 8, 100, 1000, 1e6, 1e9, 7e12]);
  const rows = (count) => times(count, (_, id) => ({ id, key: below(9) }));
  const order = (list, compare) =>
    list
      .toSorted(compare)
      .map((row) => row.id)
      .join();
  return [
    ...same(
      each([...NUMBERS, ...times(200, amount)], (n) => [
        `${n}`,
        n.toFixed(),
        n.toFixed(2),
        n.toFixed(20),
        n.toPrecision(1),
        n.toPrecision(4),
        n.toExponential(),
        n.toExponential(1),
        Math.round(n),
        Math.trunc(n),
        Math.fround(n),
        Math.sqrt(n),
        Math.clz32(n),
        n % 0.3,
        n | 0,
        n >>> 3,
      ]),
      each([...NUMBERS, ...times(300, amount)], (n) =>
        [2, 3, 8, 10, 16, 36].map((radix) => n.toString(radix)),
      ),
      each(
        [
          "",
          " 1 ",
          "1e3",
          "0x1f",
          "0b11",
          "1_000",
          "1,5",
          ".5",
          "5.",
          "-",
          "1e",
          "Infinity",
          "-0",
          "\u00a012",
          "1e400",
          "12px",
          "9007199254740993",
          "0.1e-400",
          "123456789012345678901234567890",
        ],
        (text) => [Number(text), parseFloat(text), parseInt(text), parseInt(text, 16)],
      ),
      each(
        times(45, (_, i) => i - 22),
        (n) => [10 ** Math.abs(n), Math.pow(2, n), Math.log10(Number(`1e${n}`)), Math.log2(2 ** n)],
      ),
      () => [
        Math.max(),
        Math.min(0, -0),
        Math.hypot(3, 4),
        Math.cbrt(27),
        Math.sign(-0),
        1 ** Infinity,
        (-8) ** (1 / 3),
        Math.imul(2 ** 31, 3),
      ],
      () => [
        2n ** 100n / 3n,
        -7n / 2n,
        -7n % 2n,
        BigInt.asIntN(64, 2n ** 63n),
        255n.toString(16),
        BigInt("0x10"),
        Number(2n ** 64n + 1n),
        1n < "2",
      ],
      () => BigInt(1.5),

      each([2, 5, 7, 33, 100, 400].map(rows), (list) => [
        order(list, (a, b) => a.key - b.key),
        order(list, (a, b) => (a.key > b.key ? 1 : -1)),
        order(list, (a, b) => (a.key < b.key ? -1 : 1)),
        order(list, (a, b) => a.key > b.key),
        order(list, (a, b) => a.missing - b.missing),
        order(list, () => -1),
      ]),
      () => [
        [10, 9, 1, "b", undefined, null].sort(),
        [3, , undefined, 1].sort((a, b) => a - b),
        Float64Array.of(NaN, 0, -0, -1).sort(),
      ],
      () => [
        Array.prototype.sort.call({ 0: 2, 1: 1, length: 2 }, (a, b) => a - b),
        [3, , 1].toSorted((a, b) => a - b),
      ],
      // A missing key makes the comparator contradict itself.
      each(
        times(60, (_, i) =>
          times(i + 4, (_, id) => ({ id, key: pick([undefined, 1, 2, 3, 4, 5]) })),
        ),
        (list) => [
          order(list, (a, b) => a.key - b.key),
          order(list, (a, b) => (a.key < b.key ? 1 : a.key > b.key ? -1 : 0)),
        ],
      ),
      () => [1, 2].sort(null),
      () => [1n, 2n].sort((a, b) => a - b),

      each(
        ["Straße", "İstanbul ı", "ΟΔΟΣ Σ", "ǅ ﬁ ŉ", "e\u0301 Å ①㌀ 한글", "😀\ud800"],
        (text) => [
          text.toUpperCase(),
          text.toLowerCase(),
          ...["NFC", "NFD", "NFKC", "NFKD"].map((form) => text.normalize(form)),
          text.toWellFormed(),
          escape(text),
        ],
      ),
      () => [
        "\ufeff\u180e a\u2003".trim(),
        "a-b".replaceAll("-", "$&$`$$"),
        "abc".substr(-2, 1),
        "a,b".split(/(,)/),
        "x".padStart(4, "ab"),
      ],
      () => [encodeURIComponent("é😀 !'()*~"), encodeURI("/a b?[x]#%"), decodeURI("%2F%C3%A9")],
      () => decodeURIComponent("%ff"),
      () => [
        /(?<y>\d{4})-(?<m>\d\d)/d.exec("on 2026-03").indices,
        /(?<=\$)\d+(?<!0)/.exec("$120"),
        "aXb".split(/x/i),
        /(a)|b/.exec("b"),
      ],
      () => [
        /^\p{L}+$/u.test("Zoë東京"),
        /\p{Script=Greek}/u.test("α"),
        /^\p{Emoji_Presentation}$/u.test("😀"),
        /\p{Sc}/u.test("₹"),
        /^.$/su.test("😀"),
      ],
      () => [
        /ſ/i.test("S"),
        /ſ/iu.test("S"),
        /\w/iu.test("\u212a"),
        /\bé/.test("é"),
        /^b$/m.test("a\u2028b"),
        /(z)((a+)?(b+)?(c))*/.exec("zaacbbbcac"),
        /(?:a*)*b/.test("aab"),
      ],
      () => [
        new RegExp("[\\p{L}--[a-z]]", "v").test("a"),
        new RegExp("^\\p{RGI_Emoji}$", "v").test("👍🏽"),
        new RegExp("/\n").source,
        /\8{,2}]/.test("8{,2}]"),
      ],
      () => [
        JSON.stringify({ b: 1, 2: [undefined], a: new Date(0), c: "\ud800\u2028" }, null, 1),
        JSON.parse('{"__proto__":1,"a":1e400,"a":-0}'),
      ],
      each(["{a:1}", "[1,]", "01", "'a'", '"\t"', "", "1.", "\ufeff1"], JSON.parse),
      () => [
        Object.keys({ b: 1, 4294967295: 1, 4294967294: 1, "-1": 1, 1: 1 }),
        [...new Set([0, -0, NaN, NaN])],
        [1, [2, [3]]].flat(Infinity),
      ],
    ),
    ...close(
      APPROXIMATE.flatMap((name) =>
        each(
          times(10, () => [name, Math.abs(amount()) % 3]),
          ([name, n]) => Math[name](n),
        ),
      ),
      each([-1, -2, -4, -5, -18], (n) => 10 ** n),
      each(
        times(50, () => [1 + below(2000) / 12e4, below(480)]),
        ([rate, months]) => rate ** months,
      ),
      each(
        times(20, () => [amount(), amount()]),
        ([a, b]) => Math.hypot(a, b),
      ),
      each(
        times(20, () => [amount(), amount()]),
        ([a, b]) => Math.atan2(a, b),
      ),
    ),
    ...refused(
      () => Buffer.from("a").toString("base64"),
      () => setTimeout(() => {}),
      () => crypto.getRandomValues(new Uint8Array(1)),
      () => /(a)/.test("a") && RegExp.$1,
    ),
  ];
};
