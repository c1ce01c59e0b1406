// Reads a date as Node does. The standard fixes only ISO 8601; beyond that Node takes numbers
// and words in almost any order, and the engine by itself makes other dates of the same text.

const MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split(" ");
const ZONE_HOURS = new Map(
  Object.entries({
    z: 0,
    ut: 0,
    utc: 0,
    gmt: 0,
    edt: -4,
    est: -5,
    cdt: -5,
    cst: -6,
    mdt: -6,
    mst: -7,
    pdt: -7,
    pst: -8,
  }),
);

const ISO_DAY =
  /^(\d{4}|\+\d{6}|-(?!0{6})\d{6})(?!\d)(?:-(?:(0[1-9]|1[0-2])(?!\d)(?:-(0[1-9]|[12]\d|3[01])(?!\d))?)?)?/;
const ISO_TIME = /^t(\d\d):(\d\d)(?::(\d\d)(?:\.(\d+))?)?(?:z|([+-])([01]\d|2[0-3]):?([0-5]\d))?$/;
/** A number, a word, or one other character. */
const TOKEN = /\d+|[^\0-@\s]+|[^]/y;

const isNumber = (token: string): boolean => /^\d/.test(token);
const isWord = (token: string): boolean => token >= "A" && /^\S/.test(token);
const isSign = (token: string): boolean => token === "+" || token === "-";
const isDay = (n: number): boolean => n >= 1 && n <= 31;

/** Only the first nine digits that count are read. */
function numberOf(digits: string): number {
  return Number(digits.replace(/^0+/, "").slice(0, 9));
}

function millisecondsOf(digits: string): number {
  const length = Math.min(digits.length, 9);
  const number = numberOf(digits);
  return length < 3 ? number * 10 ** (3 - length) : Math.floor(number / 10 ** (length - 3));
}

/** A comment in brackets, which may nest, becomes the one token "(". */
function tokensOf(text: string): string[] {
  const tokens: string[] = [];
  let depth = 0;
  TOKEN.lastIndex = 0;
  for (let match; (match = TOKEN.exec(text));) {
    const [token] = match;
    if (depth === 0) tokens.push(token);
    if (token === "(") depth++;
    if (token === ")" && depth > 0) depth--;
  }
  return tokens;
}

/** The fields found so far. Each `read` method says whether the text may still be a date. */
class Reading {
  day: number[] = [];
  /** Whether `day` is year, month and day, as they stand. */
  iso = false;
  time: number[] = [];
  zone: { sign: number; hours?: number; minutes?: number } | undefined;
  private namedMonth: number | undefined;
  private halfDay: number | undefined;
  private tokens: string[] = [];
  private at = 0;
  private hadNumber = false;

  readLoosely(text: string): boolean {
    this.tokens = tokensOf(text);
    this.hadNumber = this.day.length > 0;
    while (this.peek() !== "") {
      if (!this.read(this.next())) return false;
    }
    return true;
  }

  private peek(): string {
    return this.tokens[this.at] ?? "";
  }

  private next(): string {
    return this.tokens[this.at++] ?? "";
  }

  private skip(token: string): boolean {
    return this.peek() === token && this.next() === token;
  }

  private read(token: string): boolean {
    if (isNumber(token)) return this.readNumber(numberOf(token));
    if (isWord(token)) return this.readWord(token);
    const isUTC = this.zone?.hours === 0 && this.zone.minutes === 0;
    if (isSign(token) && (isUTC || this.time.length > 0)) return this.readOffset(token);
    return !(this.hadNumber && (isSign(token) || token === ")"));
  }

  private readNumber(n: number): boolean {
    const { time, zone } = this;
    this.hadNumber = true;
    if (this.skip(":")) {
      if (this.skip(":")) return time.length === 0 && time.push(n, 0) > 0;
      this.skip(".");
      return time.push(n) <= 4;
    }
    const continuesTime = time.length > 0 && n < ([0, 60, 60, 1000][time.length] ?? 0);
    if (this.skip(".") && continuesTime) {
      if (!isNumber(this.peek())) return false;
      time.push(n, millisecondsOf(this.next()), 0);
      time.length = 4;
    } else if (zone?.hours !== undefined && zone.minutes === undefined && n < 60) {
      zone.minutes = n;
    } else if (continuesTime) {
      time.push(n, 0, 0);
      time.length = 4;
      return /^([\sz+-]|)$/.test(this.peek());
    } else {
      this.skip("-");
      return this.day.push(n) <= 3;
    }
    return true;
  }

  private readWord(word: string): boolean {
    const month = MONTHS.indexOf(word.slice(0, 3));
    const hours = ZONE_HOURS.get(word);
    if ((word === "am" || word === "pm") && this.time.length > 0) {
      this.halfDay = word === "pm" ? 12 : 0;
    } else if (month >= 0) {
      this.namedMonth = month + 1;
      this.skip("-");
    } else if (hours !== undefined && this.hadNumber) {
      this.zone = { sign: hours < 0 ? -1 : 1, hours: Math.abs(hours), minutes: 0 };
    } else {
      // Other words, such as the day of the week, may only come first.
      return !this.hadNumber && !isNumber(this.peek());
    }
    return true;
  }

  private readOffset(mark: string): boolean {
    const sign = mark === "-" ? -1 : 1;
    const digits = isNumber(this.peek()) ? this.next() : "";
    const n = numberOf(digits);
    this.hadNumber = true;
    if (this.peek() === ":") this.zone = { sign, hours: n };
    else if (digits.length < 1 || digits.length > 4) return false;
    else if (digits.length < 3) this.zone = { sign, hours: n, minutes: 0 };
    else this.zone = { sign, hours: Math.floor(n / 100), minutes: n % 100 };
    return true;
  }

  private calendarDate(): [year: number, month: number, day: number] {
    const [a = NaN, b = 1, c = 1] = this.day;
    const yearFirst = this.iso || !isDay(a);
    if (this.namedMonth === undefined) return yearFirst ? [a, b, c] : [c, a, b];
    return yearFirst ? [a, this.namedMonth, b] : [b, this.namedMonth, a];
  }

  toTime(): number {
    const [written, month, day] = this.calendarDate();
    if (month < 1 || month > 12 || !isDay(day)) return NaN;
    const isShort = !this.iso && written >= 0 && written < 100;
    const year = isShort ? written + (written < 50 ? 2000 : 1900) : written;

    const [shown = 0, minute = 0, second = 0, millisecond = 0] = this.time;
    if (this.halfDay !== undefined && shown > 12) return NaN;
    const hour = this.halfDay === undefined ? shown : (shown % 12) + this.halfDay;
    if (minute > 59 || second > 59 || millisecond > 999) return NaN;
    if (hour > 24 || (hour === 24 && minute + second + millisecond > 0)) return NaN;

    const { sign = 1, hours = 0, minutes = 0 } = this.zone ?? {};
    const seconds = (hour * 60 + minute - sign * (hours * 60 + minutes)) * 60 + second;
    // Date.UTC takes a year below 100 for one of the 1900s; the calendar repeats after 400.
    const cycles = Math.floor(year / 400) - 1;
    const midnight = Date.UTC(year - cycles * 400, month - 1, day) + cycles * 146097 * 864e5;
    const time = midnight + seconds * 1000 + millisecond;
    return Math.abs(time) <= 864e13 ? time : NaN;
  }
}

export function parseDate(written: string): number {
  const text = written.replace(/\0[^]*/, "").replace(/[A-Z]+/g, (word) => word.toLowerCase());
  const reading = new Reading();
  const head = ISO_DAY.exec(text);
  if (head === null) {
    // A sign that starts no ISO year is passed over, and with it the year -000000.
    return reading.readLoosely(text.replace(/^-0{6}(?!\d)/, "-")) ? reading.toTime() : NaN;
  }
  reading.day = head.slice(1).filter(Boolean).map(Number);
  let rest = text.slice(head[0].length);
  // After a dash the text is not ISO, unless a month or a day follows.
  const dangling = head[0].endsWith("-") || (reading.day.length === 2 && rest.startsWith("-"));
  if (dangling && !head[0].endsWith("-")) rest = rest.slice(1);
  if (dangling || !/^(t(?![^\0-@\s])|$)/.test(rest)) {
    return reading.readLoosely(rest) ? reading.toTime() : NaN;
  }
  reading.iso = true;
  if (rest === "") return reading.toTime();

  const [whole, hour, minute, second = 0, fraction = "0", sign, hours = 0, minutes = 0] =
    ISO_TIME.exec(rest) ?? [];
  if (whole === undefined || (hour === "24" && numberOf(fraction) > 0)) return NaN;
  reading.time = [Number(hour), Number(minute), Number(second), millisecondsOf(fraction)];
  reading.zone = { sign: sign === "-" ? -1 : 1, hours: Number(hours), minutes: Number(minutes) };
  return reading.toTime();
}
