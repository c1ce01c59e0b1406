// JSON as text. JSON.parse would round big numbers and reorder keys in users' data.

const userMembers = new Set(['"state"', '"new_state"', '"output"', '"payload"']);
const spaces = " \t\r\n";
const punctuation = "{}[],:";
/** Deeper values are not indented further, so that nesting can't multiply the text's size. */
const indentsMax = 24;

/** Yields each token of valid JSON. @param {string} text */
function* tokens(text) {
  for (let start = 0, end = 1; start < text.length; start = end++) {
    if (spaces.includes(text[start])) continue;
    if (text[start] === '"') {
      while (end < text.length && text[end] !== '"') end += text[end] === "\\" ? 2 : 1;
      end++;
    } else if (!punctuation.includes(text[start])) {
      while (end < text.length && !punctuation.includes(text[end]) && !spaces.includes(text[end])) end++;
    }
    yield { token: text.slice(start, end), start, end };
  }
}

/** @param {string} token */
const opens = (token) => token === "{" || token === "[";
/** @param {string} token */
const closes = (token) => token === "}" || token === "]";

/**
 * Parses a document, leaving each state, output and payload as {@link RawJSON}.
 * @param {string} text
 * @returns {any}
 */
export function parseKeepingRaw(text) {
  let quoted = "",
    copied = 0,
    previous = "",
    depth = 0,
    inValue = false;
  for (const { token, start, end } of tokens(text)) {
    if (inValue) {
      depth += Number(opens(token)) - Number(closes(token));
      if (depth === 0) {
        quoted += JSON.stringify(text.slice(copied, end).trim());
        [copied, inValue] = [end, false];
      }
    } else if (token === ":" && userMembers.has(previous)) {
      quoted += text.slice(copied, start + 1);
      [copied, inValue] = [end, true];
    }
    previous = token;
  }
  return JSON.parse(quoted + text.slice(copied));
}

/** Indents JSON, and gives its lines. @param {RawJSON} raw */
export function linesOf(raw) {
  const lines = [""];
  let depth = 0,
    previous = "";
  for (const { token } of tokens(raw)) {
    if (closes(token)) depth--;
    if (previous === "," || opens(previous) !== closes(token)) lines.push("  ".repeat(Math.min(depth, indentsMax)));
    lines[lines.length - 1] += token === ":" ? ": " : token;
    if (opens(token)) depth++;
    previous = token;
  }
  return lines;
}

/**
 * Checks what a user typed, and gives it back unchanged. Nothing means null.
 * @param {string} text
 * @returns {RawJSON}
 */
export function checked(text) {
  if (!text.trim()) return "null";
  try {
    JSON.parse(text);
  } catch (cause) {
    throw new Error(`That is not valid JSON (${/** @type {Error} */ (cause).message}). Nothing was sent.`, { cause });
  }
  return text;
}

/** Encodes an operator's action, whose output is {@link RawJSON}. @param {Record<string, unknown>} fields */
export function encodeOperation(fields) {
  const members = Object.entries(fields)
    .filter(([, value]) => value)
    .map(([name, value]) => `"${name}":${name === "output" ? value : JSON.stringify(value)}`);
  return `{${members.join(",")}}`;
}
