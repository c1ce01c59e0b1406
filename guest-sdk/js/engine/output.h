// JSON.stringify that keeps digits. It writes plain data itself, and leaves the
// rest (toJSON, dates, proxies, cycles) to QuickJS.
#pragma once

#include "digits.h"

// Deeper data goes to QuickJS, which finds cycles and guards the stack.
enum { WRITE_DEPTH_MAX = 128 };

struct writer {
  JSContext *js;
  JSClassID plain_class;
  JSAtom to_json;
  char *text;
  size_t size, capacity;
};

enum outcome { THROWN, LEFT_OUT, WRITTEN };

static enum outcome write_value(struct writer *w, JSValue value, JSValue holder, JSAtom key, int depth);

static void grow_text(struct writer *w, size_t more) {
  w->capacity = 2 * w->capacity + more + 256;
  w->text = realloc(w->text, w->capacity);
  if (!w->text) checked(JS_ThrowOutOfMemory(w->js));
}

static inline void put(struct writer *w, const char *bytes, size_t size) {
  if (size > w->capacity - w->size) grow_text(w, size);
  memcpy(w->text + w->size, bytes, size);
  w->size += size;
}

static void put_escape(struct writer *w, unsigned unit) {
  static const char controls[] = "\"\\\b\f\n\r\t", letters[] = "\"\\bfnrt", hex[] = "0123456789abcdef";
  const char *known = unit < 0x80 ? memchr(controls, unit, sizeof controls - 1) : NULL;
  if (known) {
    put(w, (char[]){'\\', letters[known - controls]}, 2);
  } else {
    put(w, (char[]){'\\', 'u', hex[unit >> 12], hex[unit >> 8 & 15], hex[unit >> 4 & 15], hex[unit & 15]}, 6);
  }
}

// put_string takes UTF-8 from QuickJS, where a lone surrogate has three bytes of its own.
static void put_string(struct writer *w, const char *text, size_t size) {
  const unsigned char *at = (const unsigned char *)text, *end = at + size;
  put(w, "\"", 1);
  for (;;) {
    const unsigned char *start = at;
    while (*at >= ' ' && *at != '"' && *at != '\\' && (*at != 0xed || at[1] < 0xa0)) at++;
    put(w, (const char *)start, at - start);
    if (at == end) break;
    bool surrogate = *at == 0xed;
    put_escape(w, surrogate ? 0xd000 | (at[1] & 63) << 6 | (at[2] & 63) : *at);
    at += surrogate ? 3 : 1;
  }
  put(w, "\"", 1);
}

static enum outcome write_text(struct writer *w, JSValue value, bool quoted) {
  size_t size;
  const char *text = JS_ToCStringLen(w->js, &size, value);
  if (!text) return THROWN;
  quoted ? put_string(w, text, size) : put(w, text, size);
  JS_FreeCString(w->js, text);
  return WRITTEN;
}

static enum outcome write_natively(struct writer *w, JSValue value) {
  JSValue text = JS_JSONStringify(w->js, value, JS_UNDEFINED, JS_UNDEFINED);
  enum outcome outcome = JS_IsException(text) ? THROWN : JS_IsUndefined(text) ? LEFT_OUT : write_text(w, text, false);
  JS_FreeValue(w->js, text);
  return outcome;
}

static enum outcome write_member(struct writer *w, JSValue holder, JSAtom key, int depth) {
  JSValue value = JS_GetProperty(w->js, holder, key);
  enum outcome outcome = JS_IsException(value) ? THROWN : write_value(w, value, holder, key, depth + 1);
  JS_FreeValue(w->js, value);
  return outcome;
}

static enum outcome write_array(struct writer *w, JSValue array, int depth) {
  int64_t length;
  if (JS_GetLength(w->js, array, &length) < 0) return THROWN;
  put(w, "[", 1);
  for (uint32_t i = 0; i < length; i++) {
    if (i > 0) put(w, ",", 1);
    enum outcome outcome = write_member(w, array, JS_NewAtomUInt32(w->js, i), depth);
    if (outcome == THROWN) return THROWN;
    if (outcome == LEFT_OUT) put(w, "null", 4);
  }
  put(w, "]", 1);
  return WRITTEN;
}

static enum outcome write_object(struct writer *w, JSValue object, int depth) {
  JSPropertyEnum *keys;
  uint32_t count;
  if (JS_GetOwnPropertyNames(w->js, &keys, &count, object, JS_GPN_STRING_MASK | JS_GPN_ENUM_ONLY) < 0) return THROWN;
  put(w, "{", 1);
  size_t empty = w->size;
  enum outcome outcome = WRITTEN;
  for (uint32_t i = 0; i < count && outcome != THROWN; i++) {
    size_t before = w->size;
    if (before > empty) put(w, ",", 1);
    JSValue name = checked(JS_AtomToString(w->js, keys[i].atom));
    outcome = write_text(w, name, true);
    JS_FreeValue(w->js, name);
    put(w, ":", 1);
    if (outcome != THROWN) outcome = write_member(w, object, keys[i].atom, depth);
    if (outcome == LEFT_OUT) w->size = before;
  }
  JS_FreePropertyEnum(w->js, keys, count);
  put(w, "}", 1);
  return outcome == THROWN ? THROWN : WRITTEN;
}

static enum outcome write_value(struct writer *w, JSValue value, JSValue holder, JSAtom key, int depth) {
  if (JS_IsString(value)) return write_text(w, value, true);
  if (JS_IsUndefined(value)) return LEFT_OUT;
  if (JS_IsBool(value) || JS_IsNull(value) || JS_IsBigInt(value)) return write_text(w, value, false);
  if (JS_IsNumber(value)) {
    double number;
    JS_ToFloat64(w->js, &number, value);
    struct span digits = recall_digits(number, holder, key);
    if (digits.size == 0) return __builtin_isfinite(number) ? write_text(w, value, false) : write_natively(w, value);
    put(w, digits.start, digits.size);
    return WRITTEN;
  }
  bool array = JS_IsArray(value);
  if (depth > WRITE_DEPTH_MAX || !(array || JS_GetClassID(value) == w->plain_class)) return write_natively(w, value);
  JSValue to_json = JS_GetProperty(w->js, value, w->to_json);
  if (JS_IsException(to_json)) return THROWN;
  bool custom = JS_IsFunction(w->js, to_json);
  JS_FreeValue(w->js, to_json);
  return custom ? write_natively(w, value) : array ? write_array(w, value, depth) : write_object(w, value, depth);
}

// stringify takes a writer without text. What JSON leaves out becomes null.
static JSValue stringify(struct writer w, JSValue value) {
  enum outcome outcome = write_value(&w, value, JS_UNDEFINED, JS_ATOM_NULL, 0);
  if (outcome == LEFT_OUT) put(&w, "null", 4);
  JSValue text = outcome == THROWN ? JS_EXCEPTION : JS_NewStringLen(w.js, w.text, w.size);
  free(w.text);
  return text;
}
