import { chance, each, refused, same } from "../check.js";

const URLS = [
  "https://example.com/a",
  "HTTPS://User:p%40ss@EXAMPLE.com:443/a/../b c?q=é&r='#f g",
  "http://müller.de/straße",
  "http://faß.de",
  "http://xn--mller-kva.de",
  "http://[::ffff:1.2.3.4]:80/",
  "http://0x7f.1/",
  "http://256.1.1.1",
  "http://a:65536",
  "http://a b",
  "mailto:a@b.c",
  "data:text/plain,a b ",
  "file:///C|/a",
  "postgres://u:p@db:5432/x?sslmode=require",
  "blob:https://a.b/c",
  "http:\\\\a\\b",
  " http://a/\t^|`{}",
  "example.com",
  "//a",
  "",
  "http://",
  "http://例え.テスト/😀",
];
const URL_PIECES = [
  "/",
  "/",
  "//",
  ".",
  "..",
  "a",
  "B.c",
  ":",
  "@",
  "?",
  "#",
  "%",
  "%2e",
  "%41",
  " ",
  "é",
  "\\",
  "80",
  "=",
  "&",
  "+",
  "[",
  "^",
  "'",
  "|",
];
const BYTES = [
  0x41, 0x25, 0x80, 0x9f, 0xa0, 0xbf, 0xbb, 0xc0, 0xc3, 0xe0, 0xe2, 0xed, 0xef, 0xf0, 0xf4, 0xf5,
  0x90, 0x8f,
];

const partsOf = (url) =>
  "href origin protocol username password host port pathname search hash"
    .split(" ")
    .map((name) => url[name]);

export default () => {
  const { below, pick, times, text } = chance(3);
  const bytes = () => times(below(7), () => pick(BYTES));
  return [
    ...same(
      () => `${new URLSearchParams(null)}`,
      () => {
        try {
          return new URL("x");
        } catch ({ message, code, input }) {
          return [message, code, input];
        }
      },
      each(URLS, (text) => partsOf(new URL(text))),
      each(URLS, (text) => [URL.canParse(text), URL.parse(text)?.href]),
      each(
        times(
          400,
          () => pick(["https://", "https://h/", "app://", "", "ws:"]) + text(URL_PIECES, 6),
        ),
        (text) => partsOf(new URL(text, "https://base.example/x/y?z")),
      ),
      each(
        times(100, () => text(URL_PIECES, 8)),
        (text) => [[...new URLSearchParams(text)], `${new URLSearchParams({ [text]: text })}`],
      ),
      () => {
        const url = new URL("https://a.example/?b=1&a=2&b=3");
        url.searchParams.append("c d", "é&\ud800");
        url.searchParams.delete("b", "3");
        url.searchParams.sort();
        Object.assign(url, {
          port: "8080",
          pathname: "x y",
          hash: "z",
          protocol: "http",
          username: "é",
        });
        return [
          JSON.stringify({ url }),
          url.searchParams.size,
          url.searchParams.getAll("b"),
          url instanceof URL,
          URL.name,
          url,
        ];
      },
      () =>
        `${new URLSearchParams([
          ["a", 1],
          ["b", undefined],
        ])}&${new URLSearchParams({ list: [1, 2] })}&${new URLSearchParams(new Map([["k", "v"]]))}`,

      () =>
        structuredClone({
          a: [1, , -0, NaN, undefined],
          b: new Date(5),
          c: /a/gi,
          d: new Map([[{}, new Set([1n])]]),
          e: null,
          f: Object(1).valueOf(),
        }),
      () =>
        structuredClone([
          Uint8Array.of(1, 2).subarray(1),
          new ArrayBuffer(2),
          Object.assign([1], { extra: 2 }),
          JSON.parse('{"__proto__":1}'),
        ]),
      () =>
        structuredClone([
          new RangeError("a", { cause: 1 }),
          Object.assign(new Error("b"), { name: "Mine", code: 2 }),
        ]),
      () => {
        const shared = { list: [] };
        shared.list.push(shared);
        const [a, b] = structuredClone([shared, shared]);
        return [a, a === b, a === shared];
      },
      () =>
        structuredClone(
          new (class {
            x = 1;
            get y() {
              return 2;
            }
          })(),
        ),
      () => {
        const buffer = Uint8Array.of(7).buffer;
        return [structuredClone(buffer, { transfer: [buffer] }), buffer.byteLength];
      },
      each([() => {}, Symbol(), new WeakMap(), Promise.resolve()], (value) =>
        structuredClone({ value }),
      ),

      each(["", "aé€😀", "\ud800x\udfff", "\0%41"], (text) => [
        new TextEncoder().encode(text),
        ...[1, 3, 5, 9].map((size) => new TextEncoder().encodeInto(text, new Uint8Array(size))),
      ]),
      () => [
        new TextEncoder().encode(),
        new TextEncoder().encode(12),
        new TextEncoder().encode(null),
      ],
      each(times(300, bytes), (list) => new TextDecoder().decode(Uint8Array.from(list))),
      each(times(50, bytes), (list) =>
        new TextDecoder("UTF8", { fatal: true }).decode(Uint8Array.from(list)),
      ),
      each(
        times(200, () => [bytes(), bytes(), bytes()]),
        (chunks) => {
          const decoder = new TextDecoder();
          return (
            chunks
              .map((chunk) => decoder.decode(Uint8Array.from(chunk), { stream: true }))
              .join("") + decoder.decode()
          );
        },
      ),
      each([false, true], (ignoreBOM) =>
        new TextDecoder("utf-8", { ignoreBOM }).decode(
          Uint8Array.of(0xef, 0xbb, 0xbf, 0x41).buffer,
        ),
      ),
      each(["text", [65], 3], (value) => new TextDecoder().decode(value)),
      each(["", "YQ", "YQ==", " Y Q==\n", "YQ=", "Y", "-_8=", "/+8=", "YR=="], atob),
      each(["", "a", "é\xff", "€", 12, null], btoa),
      () =>
        /^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/.test(
          crypto.randomUUID(),
        ),
    ),
    ...refused(
      each(["latin1", "utf-16le", "shift_jis"], (label) =>
        new TextDecoder(label).decode(Uint8Array.of(65, 0)),
      ),
    ),
  ];
};
