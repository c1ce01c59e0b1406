// Reads a call's input. In one pass it builds the value and keeps what JSON.parse
// would lose: the text of the state and of the event, and every number's digits.
// Escapes and long fractions are left to QuickJS.
#pragma once

#include "digits.h"

enum {
  EXACT_DIGITS_MAX = 15,  // A double holds any decimal of this many digits.
  INT64_DIGITS_MAX = 18,
  BIGINT_DIGITS_MAX = 1000,  // Longer integers keep only their digits: conversions take quadratic time.
};

struct reader {
  JSContext *js;
  JSValue bigint;  // The function BigInt.
  char *at;        // In text that ends in a NUL.
  struct span state, event;
};

static JSValue read_value(struct reader *r, JSValue holder, JSAtom key);

// peek skips white space.
static char peek(struct reader *r) {
  while (*r->at && (unsigned char)*r->at <= ' ') r->at++;
  return *r->at;
}

static bool accept(struct reader *r, char c) { return peek(r) == c && (r->at++, true); }

static inline void expect(struct reader *r, char c) {
  if (!accept(r, c)) checked(JS_ThrowSyntaxError(r->js, "the input is not JSON: expected %c", c));
}

// parse_token gives QuickJS the text from start to the reader's place.
static JSValue parse_token(struct reader *r, char *start) {
  char next = *r->at;
  *r->at = '\0';
  JSValue value = checked(JS_ParseJSON(r->js, start, r->at - start, "input"));
  *r->at = next;
  return value;
}

// skip_string moves past a string, and tells whether it is ASCII without escapes.
static bool skip_string(struct reader *r) {
  expect(r, '"');
  bool simple = true;
  char *at = r->at;
  for (;; at++) {
    while ((signed char)*at > '"' && *at != '\\') at++;
    if (*at == '"' || !*at) break;
    if (*at == '\\' || (signed char)*at < 0) simple = false;
    if (*at == '\\' && at[1]) at++;
  }
  r->at = at;
  expect(r, '"');
  return simple;
}

static JSValue read_bigint(struct reader *r, struct span text) {
  JSValue digits = checked(JS_NewStringLen(r->js, text.start, text.size));
  JSValue value = checked(JS_Call(r->js, r->bigint, JS_UNDEFINED, 1, &digits));
  JS_FreeValue(r->js, digits);
  return value;
}

static JSValue read_number(struct reader *r, JSValue holder, JSAtom key) {
  char *start = r->at, *magnitude = start + (*start == '-'), *at = magnitude;
  bool negative = magnitude > start, fraction = false, exponent = false;
  uint64_t mantissa = 0, divisor = 1;
  for (;; at++) {
    if (*at >= '0' && *at <= '9') {
      mantissa = mantissa * 10 + (*at - '0');
      if (fraction) divisor *= 10;
    } else if (*at == '.') {
      fraction = true;
    } else if (*at == 'e' || *at == 'E' || *at == '-' || *at == '+') {
      exponent = true;
    } else {
      break;
    }
  }
  r->at = at;
  struct span text = {start, at - start};
  int digits = at - magnitude - fraction;
  if (!fraction && !exponent && digits <= BIGINT_DIGITS_MAX) {
    if (digits > INT64_DIGITS_MAX) return read_bigint(r, text);
    if (mantissa >> 53) return checked(JS_NewBigInt64(r->js, negative ? -mantissa : mantissa));
  }

  // Both operands of this division are exact, so it rounds as a parser must.
  double value = (negative ? -1.0 : 1.0) * mantissa / divisor;
  bool long_form = exponent || digits > EXACT_DIGITS_MAX;
  if (long_form || digits == 0) JS_ToFloat64(r->js, &value, parse_token(r, start));
  if (!JS_IsObject(holder)) return JS_NewNumber(r->js, value);

  bool respelled = fraction ? at[-1] == '0' || __builtin_fabs(value) < 1e-6 : negative && mantissa == 0;
  // A plain number must replace the digits of an earlier member with its key.
  if (long_form || respelled || has_digits(value, holder, key)) {
    spellings.needed = true;
    remember_digits(r->js, value, JS_VALUE_GET_PTR(JS_DupValue(r->js, holder)), key, text);
  }
  if (!JS_IsArray(holder)) remember_digits(r->js, value, NULL, key, text);
  return JS_NewNumber(r->js, value);
}

static inline void read_member(struct reader *r, JSValue holder, JSAtom key) {
  if (JS_DefinePropertyValue(r->js, holder, key, read_value(r, holder, key), JS_PROP_C_W_E) < 0) checked(JS_EXCEPTION);
}

static JSValue read_array(struct reader *r) {
  JSValue array = checked(JS_NewArray(r->js));
  if (accept(r, ']')) return array;
  uint32_t count = 0;
  do {
    read_member(r, array, JS_NewAtomUInt32(r->js, count++));
  } while (accept(r, ','));
  expect(r, ']');
  return array;
}

static JSValue read_object(struct reader *r, bool top) {
  JSValue object = checked(JS_NewObject(r->js));
  if (accept(r, '}')) return object;
  do {
    peek(r);
    char *key = r->at;
    JSAtom name = skip_string(r) ? JS_NewAtomLen(r->js, key + 1, r->at - key - 2) : JS_ValueToAtom(r->js, parse_token(r, key));
    if (name == JS_ATOM_NULL) checked(JS_EXCEPTION);
    expect(r, ':');
    char *start = r->at;
    read_member(r, object, name);
    if (top && !strncmp(key, "\"state\"", 7)) r->state = (struct span){start, r->at - start};
    if (top && !strncmp(key, "\"event\"", 7)) r->event = (struct span){start, r->at - start};
  } while (accept(r, ','));
  expect(r, '}');
  return object;
}

static JSValue read_word(struct reader *r, const char *word, JSValue value) {
  while (*word) expect(r, *word++);
  return value;
}

// read_value reads the member key of holder, which is undefined for the input itself.
static JSValue read_value(struct reader *r, JSValue holder, JSAtom key) {
  char first = peek(r), *start = r->at;
  switch (first) {
    case '{':
      r->at++;
      return read_object(r, JS_IsUndefined(holder));
    case '[':
      r->at++;
      return read_array(r);
    case '"':
      return skip_string(r) ? checked(JS_NewStringLen(r->js, start + 1, r->at - start - 2)) : parse_token(r, start);
    case 't':
      return read_word(r, "true", JS_TRUE);
    case 'f':
      return read_word(r, "false", JS_FALSE);
    case 'n':
      return read_word(r, "null", JS_NULL);
    default:
      return read_number(r, holder, key);
  }
}
