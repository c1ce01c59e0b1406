// wasaga.h: write Wasaga sagas in C99, C++ or Zig.
//
// Define WASAGA_IMPLEMENTATION in one file before including this, and write
// wasaga_describe, wasaga_on_event and wasaga_compensate. The host restores
// memory before each call, so nothing is freed and no global outlives a call.
#ifndef WASAGA_H
#define WASAGA_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

// The text of one JSON value. An absent value has len 0, and is written as null.
// Passing a value on copies its text, so no digit ever changes.
typedef struct wasaga_json {
  const char *ptr;
  size_t len;
} wasaga_json;

// Reading. A value of the wrong type reads as absent, NULL or false.

wasaga_json wasaga_get(wasaga_json object, const char *key);
// Steps *value, which starts as absent, through an array or object. key may be NULL.
bool wasaga_next(wasaga_json container, wasaga_json *key, wasaga_json *value);
bool wasaga_is(wasaga_json value, const char *text);
bool wasaga_is_true(wasaga_json value);
bool wasaga_is_null(wasaga_json value); // Or absent.
// Gives a string as UTF-8; NULL also if it holds U+0000, which C would cut it at.
const char *wasaga_as_text(wasaga_json value);
const char *wasaga_as_bytes(wasaga_json value, size_t *len); // The same, U+0000 included.
// Fails on a fraction, an exponent or an overflow.
bool wasaga_as_int(wasaga_json value, int64_t *result);

// Writing.

wasaga_json wasaga_text(const char *utf8); // NULL gives null.
wasaga_json wasaga_bytes(const char *utf8, size_t len);
wasaga_json wasaga_int(int64_t number);
wasaga_json wasaga_bool(bool truth);
wasaga_json wasaga_raw(const char *json); // Taken on trust, and not copied.

// An object or array in the making. Its fields are private.
typedef struct wasaga_builder {
  char *ptr;
  size_t len, cap;
} wasaga_builder;

wasaga_builder wasaga_object(void);
wasaga_builder wasaga_array(void);
void wasaga_put(wasaga_builder *object, const char *key, wasaga_json value);
void wasaga_add(wasaga_builder *array, wasaga_json value);
wasaga_json wasaga_end(wasaga_builder *builder); // The builder is then spent.

// One call.

typedef struct wasaga_call {
  wasaga_json saga; // {"tenant","name","id"}
  wasaga_json now, seed, state;
  wasaga_json event; // In wasaga_on_event: {"kind","name","payload","subject",...}
  wasaga_json step;  // In wasaga_compensate: {"step","payload","result","output",...}
  wasaga_json from;  // In wasaga_migrate: {"version"}
  // Set it to replace the state. Left absent, the state stays.
  wasaga_json new_state;
  wasaga_builder work_; // Private, as is random_.
  uint64_t random_;
} wasaga_call;

typedef enum wasaga_mode { WASAGA_COMPENSATABLE, WASAGA_PIVOT, WASAGA_READ_ONLY } wasaga_mode;

// Set name and one target: effect, saga, or both aggregate fields. The rest may be zero.
typedef struct wasaga_step {
  const char *name;
  const char *effect, *saga, *aggregate_type, *aggregate_id;
  wasaga_json payload;
  wasaga_mode mode;
  const char *timeout; // Durations read "250ms", "30m" or "7d".
  int retry_attempts;
  const char *retry_initial, *retry_max;
  bool catch_failure; // Hands a failure to wasaga_on_event in place of rolling back.
} wasaga_step;

void wasaga_start(wasaga_call *call, const wasaga_step *step);
void wasaga_set_timer(wasaga_call *call, const char *name, const char *after);
void wasaga_cancel_timer(wasaga_call *call, const char *name);
void wasaga_publish(wasaga_call *call, const char *name, wasaga_json payload);
void wasaga_complete(wasaga_call *call, wasaga_json output);
void wasaga_fail(wasaga_call *call, const char *reason);

int64_t wasaga_now_ms(const wasaga_call *call); // Since 1970.
uint64_t wasaga_random(wasaga_call *call);      // From the recorded seed; no secret.
void *wasaga_alloc(size_t size);                // Lasts for the call.
// Suspends the saga with this message. Nothing of the call is committed.
__attribute__((noreturn)) void wasaga_trap(const char *message);

// The functions that you write.

// Puts "name", and perhaps "version", "compensation", "deadline" and "triggers".
void wasaga_describe(wasaga_builder *description);
void wasaga_on_event(wasaga_call *call);
void wasaga_compensate(wasaga_call *call);
void wasaga_migrate(wasaga_call *call); // Only if you define WASAGA_HAS_MIGRATE.

#ifdef WASAGA_IMPLEMENTATION

#if __STDC_HOSTED__
#include <stdlib.h>
#endif

// With a 64 KiB stack and some constants, this makes a module of two pages.
#ifndef WASAGA_ARENA_BYTES
#define WASAGA_ARENA_BYTES (48 << 10)
#endif

static char wasaga_arena_[WASAGA_ARENA_BYTES] __attribute__((aligned(16)));
static char *wasaga_spare_ = wasaga_arena_;
static size_t wasaga_spare_len_ = sizeof wasaga_arena_;
// Volatile, or the compiler may drop a store that only a trap follows.
static const char *volatile wasaga_error_;

static wasaga_json wasaga_span_(const char *start, const char *end) {
  wasaga_json value = {start, (size_t)(end - start)};
  return value;
}

void wasaga_trap(const char *message) {
  wasaga_error_ = message;
  __builtin_trap();
}

void *wasaga_alloc(size_t size) {
  const size_t page = 64 << 10;
  if (size > SIZE_MAX - page) wasaga_trap("out of memory");
  size = (size + 15) & ~(size_t)15;
  if (size > wasaga_spare_len_) {
    wasaga_spare_len_ = (size + page - 1) / page * page;
#if __STDC_HOSTED__
    wasaga_spare_ = (char *)malloc(wasaga_spare_len_);
#else
    size_t first = __builtin_wasm_memory_grow(0, wasaga_spare_len_ / page);
    wasaga_spare_ = first == SIZE_MAX ? NULL : (char *)(first * page);
#endif
    if (!wasaga_spare_) wasaga_trap("out of memory");
  }
  wasaga_spare_ += size;
  wasaga_spare_len_ -= size;
  return wasaga_spare_ - size;
}

// Reading

static bool wasaga_is_separator_(char c) { return (unsigned char)c <= ' ' || c == ',' || c == ':'; }

static const char *wasaga_skip_string_(const char *at, const char *end) {
  for (at++; at < end; at++) {
    if (*at == '"') return at + 1;
    if (*at == '\\' && at + 1 < end) at++;
  }
  return end;
}

// Gives the first value from at on; it is absent at a closing bracket.
static wasaga_json wasaga_scan_(const char *at, const char *end) {
  while (at < end && wasaga_is_separator_(*at)) at++;
  const char *start = at;
  if (at < end && (*at == '"' || *at == '{' || *at == '[')) {
    size_t depth = 0;
    do {
      if (*at == '{' || *at == '[') depth++;
      if (*at == '}' || *at == ']') depth--;
      at = *at == '"' ? wasaga_skip_string_(at, end) : at + 1;
    } while (depth && at < end);
  } else {
    while (at < end && !wasaga_is_separator_(*at) && *at != '}' && *at != ']') at++;
  }
  return wasaga_span_(start, at);
}

static bool wasaga_starts_(wasaga_json value, char first) {
  return value.len && *value.ptr == first;
}

bool wasaga_next(wasaga_json container, wasaga_json *key, wasaga_json *value) {
  bool keyed = wasaga_starts_(container, '{');
  if (!keyed && !wasaga_starts_(container, '[')) return false;
  const char *end = container.ptr + container.len;
  *value = wasaga_scan_(value->len ? value->ptr + value->len : container.ptr + 1, end);
  if (key) *key = keyed ? *value : wasaga_span_(end, end);
  if (keyed) *value = wasaga_scan_(value->ptr + value->len, end);
  return value->len > 0;
}

// Of repeated keys the last counts, as in Go and JavaScript.
wasaga_json wasaga_get(wasaga_json object, const char *key) {
  wasaga_json name, value = {NULL, 0}, found = {NULL, 0};
  while (wasaga_next(object, &name, &value))
    if (wasaga_is(name, key)) found = value;
  return found;
}

bool wasaga_is(wasaga_json value, const char *text) {
  if (!wasaga_starts_(value, '"')) return false;
  for (size_t i = 0; i + 2 < value.len; i++) {
    if (value.ptr[i + 1] == '\\') {
      const char *plain = wasaga_as_text(value);
      if (!plain) return false;
      while (plain[i] && plain[i] == text[i]) i++;
      return plain[i] == text[i];
    }
    if (value.ptr[i + 1] != text[i]) return false;
  }
  return value.len >= 2 && !text[value.len - 2];
}

bool wasaga_is_true(wasaga_json value) { return wasaga_starts_(value, 't'); }
bool wasaga_is_null(wasaga_json value) { return !value.len || *value.ptr == 'n'; }

static uint64_t wasaga_digits_(const char *at, int count, unsigned base) {
  uint64_t number = 0;
  for (; count > 0; count--, at++)
    number = number * base + (unsigned)(*at <= '9' ? *at - '0' : (*at | 0x20) - 'a' + 10);
  return number;
}

// Reads the escape after a backslash, and moves *at past it. Half a surrogate pair is U+FFFD.
static uint32_t wasaga_unescape_(const char **at, const char *end) {
  char letter = *(*at)++;
  for (const char *pair = "b\bf\fn\nr\rt\t"; *pair; pair += 2)
    if (letter == pair[0]) return (uint32_t)pair[1];
  if (letter != 'u' || end - *at < 4) return (unsigned char)letter;
  uint32_t high = (uint32_t)wasaga_digits_(*at, 4, 16);
  *at += 4;
  if (high < 0xD800 || high > 0xDFFF) return high;
  if (high > 0xDBFF || end - *at < 6 || (*at)[0] != '\\' || (*at)[1] != 'u') return 0xFFFD;
  uint32_t low = (uint32_t)wasaga_digits_(*at + 2, 4, 16);
  if (low < 0xDC00 || low > 0xDFFF) return 0xFFFD;
  *at += 6;
  return 0x10000 + ((high - 0xD800) << 10) + (low - 0xDC00);
}

const char *wasaga_as_bytes(wasaga_json value, size_t *len) {
  if (!wasaga_starts_(value, '"')) return NULL;
  char *text = (char *)wasaga_alloc(value.len), *out = text;
  for (const char *at = value.ptr + 1, *end = value.ptr + value.len - 1; at < end;) {
    if (*at++ != '\\') {
      *out++ = at[-1];
      continue;
    }
    uint32_t code = wasaga_unescape_(&at, end);
    static const unsigned char lead[] = {0, 0xC0, 0xE0, 0xF0};
    int tail = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
    *out++ = (char)(lead[tail] | code >> 6 * tail);
    while (tail--) *out++ = (char)(0x80 | (code >> 6 * tail & 0x3F));
  }
  *out = '\0';
  *len = (size_t)(out - text);
  return text;
}

const char *wasaga_as_text(wasaga_json value) {
  size_t len = 0;
  const char *text = wasaga_as_bytes(value, &len);
  return text && __builtin_strlen(text) == len ? text : NULL;
}

bool wasaga_as_int(wasaga_json value, int64_t *result) {
  size_t sign = wasaga_starts_(value, '-') ? 1 : 0;
  int64_t number = 0;
  if (value.len == sign) return false;
  for (size_t i = sign; i < value.len; i++) {
    int digit = value.ptr[i] - '0';
    if (digit < 0 || digit > 9 || __builtin_mul_overflow(number, 10, &number) ||
        __builtin_add_overflow(number, sign ? -digit : digit, &number))
      return false;
  }
  *result = number;
  return true;
}

// Writing

// A spare byte always follows the text, for wasaga_end's terminator.
static void wasaga_write_(wasaga_builder *out, const char *bytes, size_t len) {
  if (len >= out->cap - out->len) {
    out->cap = (out->len + len) * 2 + 32;
    char *grown = (char *)wasaga_alloc(out->cap);
    if (out->len) __builtin_memcpy(grown, out->ptr, out->len);
    out->ptr = grown;
  }
  if (len == 1) {
    out->ptr[out->len] = *bytes; // In Wasm, a copy of any length is a call.
  } else {
    __builtin_memcpy(out->ptr + out->len, bytes, len);
  }
  out->len += len;
}

static void wasaga_write_text_(wasaga_builder *out, const char *text, size_t len) {
  wasaga_write_(out, "\"", 1);
  for (const char *at = text, *end = text + len;; text = ++at) {
    while (at < end && (unsigned char)*at >= ' ' && *at != '"' && *at != '\\') at++;
    wasaga_write_(out, text, (size_t)(at - text));
    if (at == end) break;
    const char *hex = "0123456789abcdef";
    const char escape[] = {'\\', 'u', '0', '0', hex[*at >> 4], hex[*at & 15]}, pair[] = {'\\', *at};
    if (*at < ' ') {
      wasaga_write_(out, escape, sizeof escape);
    } else {
      wasaga_write_(out, pair, sizeof pair);
    }
  }
  wasaga_write_(out, "\"", 1);
}

wasaga_json wasaga_text(const char *utf8) {
  return wasaga_bytes(utf8, utf8 ? __builtin_strlen(utf8) : 0);
}

wasaga_json wasaga_bytes(const char *utf8, size_t len) {
  if (!utf8) return wasaga_raw("null");
  wasaga_builder out = {NULL, 0, 0};
  wasaga_write_text_(&out, utf8, len);
  return wasaga_span_(out.ptr, out.ptr + out.len);
}

wasaga_json wasaga_int(int64_t number) {
  char *end = (char *)wasaga_alloc(21) + 20, *at = end;
  uint64_t left = number < 0 ? 0 - (uint64_t)number : (uint64_t)number;
  *end = '\0';
  do *--at = (char)('0' + left % 10);
  while (left /= 10);
  if (number < 0) *--at = '-';
  return wasaga_span_(at, end);
}

wasaga_json wasaga_bool(bool truth) { return wasaga_raw(truth ? "true" : "false"); }

wasaga_json wasaga_raw(const char *json) {
  return wasaga_span_(json, json + __builtin_strlen(json));
}

static wasaga_builder wasaga_open_(char bracket) {
  wasaga_builder out = {(char *)wasaga_alloc(128), 1, 128};
  out.ptr[0] = bracket;
  return out;
}

wasaga_builder wasaga_object(void) { return wasaga_open_('{'); }
wasaga_builder wasaga_array(void) { return wasaga_open_('['); }

static void wasaga_append_(wasaga_builder *out, const char *key, wasaga_json value) {
  if (out->len > 1) wasaga_write_(out, ",", 1);
  if (key) {
    wasaga_write_text_(out, key, __builtin_strlen(key));
    wasaga_write_(out, ":", 1);
  }
  if (!value.len) value = wasaga_raw("null");
  wasaga_write_(out, value.ptr, value.len);
}

void wasaga_put(wasaga_builder *object, const char *key, wasaga_json value) {
  if (!object->len || *object->ptr != '{' || !key)
    wasaga_trap("wasaga_put needs a key, and a builder from wasaga_object that has not ended");
  wasaga_append_(object, key, value);
}

void wasaga_add(wasaga_builder *array, wasaga_json value) {
  if (!array->len || *array->ptr != '[')
    wasaga_trap("wasaga_add needs a builder from wasaga_array that has not ended");
  wasaga_append_(array, NULL, value);
}

wasaga_json wasaga_end(wasaga_builder *builder) {
  if (!builder->len) wasaga_trap("wasaga_end needs a builder that has not ended");
  wasaga_write_(builder, *builder->ptr == '{' ? "}" : "]", 1);
  builder->ptr[builder->len] = '\0';
  wasaga_json value = {builder->ptr, builder->len};
  builder->len = 0;
  return value;
}

// Work items

static void wasaga_put_some_(wasaga_builder *object, const char *key, const char *text) {
  if (text) wasaga_put(object, key, wasaga_text(text));
}

void wasaga_start(wasaga_call *call, const wasaga_step *step) {
  if (!!step->effect + !!step->saga + !!step->aggregate_type != 1)
    wasaga_trap("a step needs exactly one of effect, saga and aggregate_type");
  wasaga_builder item = wasaga_object();
  wasaga_put_some_(&item, "kind", step->effect ? "effect" : step->saga ? "saga" : "command");
  wasaga_put_some_(&item, "step", step->name);
  wasaga_put_some_(&item, "effect", step->effect);
  wasaga_put_some_(&item, "aggregate_type", step->aggregate_type);
  wasaga_put_some_(&item, "aggregate_id", step->aggregate_id);
  wasaga_put_some_(&item, "saga", step->saga);
  wasaga_put(&item, "payload", step->payload);
  if (step->mode != WASAGA_COMPENSATABLE)
    wasaga_put_some_(&item, "mode", step->mode == WASAGA_PIVOT ? "pivot" : "read_only");
  wasaga_put_some_(&item, "timeout", step->timeout);
  if (step->retry_attempts || step->retry_initial || step->retry_max) {
    wasaga_builder retry = wasaga_object();
    if (step->retry_attempts) wasaga_put(&retry, "attempts", wasaga_int(step->retry_attempts));
    wasaga_put_some_(&retry, "initial", step->retry_initial);
    wasaga_put_some_(&retry, "max", step->retry_max);
    wasaga_put(&item, "retry", wasaga_end(&retry));
  }
  if (step->catch_failure) wasaga_put(&item, "catch", wasaga_bool(true));
  wasaga_add(&call->work_, wasaga_end(&item));
}

static void wasaga_emit_(wasaga_call *call, const char *kind, const char *name, const char *key,
                         wasaga_json value) {
  wasaga_builder item = wasaga_object();
  wasaga_put_some_(&item, "kind", kind);
  wasaga_put_some_(&item, "name", name);
  if (key) wasaga_put(&item, key, value);
  wasaga_add(&call->work_, wasaga_end(&item));
}

void wasaga_set_timer(wasaga_call *call, const char *name, const char *after) {
  wasaga_emit_(call, "timer", name, "after", wasaga_text(after));
}

void wasaga_cancel_timer(wasaga_call *call, const char *name) {
  wasaga_emit_(call, "cancel_timer", name, NULL, wasaga_text(NULL));
}

void wasaga_publish(wasaga_call *call, const char *name, wasaga_json payload) {
  wasaga_emit_(call, "publish", name, "payload", payload);
}

void wasaga_complete(wasaga_call *call, wasaga_json output) {
  wasaga_emit_(call, "complete", NULL, "payload", output);
}

void wasaga_fail(wasaga_call *call, const char *reason) {
  wasaga_emit_(call, "fail", NULL, "reason", wasaga_text(reason));
}

// Time and chance

int64_t wasaga_now_ms(const wasaga_call *call) {
  if (call->now.len < 22) wasaga_trap("now is not a UTC time in RFC 3339");
  const char *at = call->now.ptr + 1;
  uint64_t year = wasaga_digits_(at, 4, 10), month = wasaga_digits_(at + 5, 2, 10);
  // A year that starts in March has its leap day last.
  if (month < 3) year--;
  month = (month + 9) % 12;
  const uint64_t days_to_1970 = 719469;
  uint64_t time = year * 365 + year / 4 - year / 100 + year / 400 + (153 * month + 2) / 5 +
                  wasaga_digits_(at + 8, 2, 10) - days_to_1970;
  time = time * 24 + wasaga_digits_(at + 11, 2, 10);
  time = time * 60 + wasaga_digits_(at + 14, 2, 10);
  time = time * 60 + wasaga_digits_(at + 17, 2, 10);
  at += at[19] == '.' ? 20 : 19;
  for (int i = 0; i < 3; i++) time = time * 10 + (*at == 'Z' ? 0 : wasaga_digits_(at++, 1, 10));
  return (int64_t)time;
}

// SplitMix64.
uint64_t wasaga_random(wasaga_call *call) {
  if (call->seed.len != 18) wasaga_trap("the seed is not 16 hexadecimal digits");
  call->random_ += 0x9E3779B97F4A7C15;
  uint64_t bits = wasaga_digits_(call->seed.ptr + 1, 16, 16) + call->random_;
  bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9;
  bits = (bits ^ bits >> 27) * 0x94D049BB133111EB;
  return bits ^ bits >> 31;
}

// Runs one of your functions on an input, as the exports do. Native tests can call it.
__attribute__((unused)) static wasaga_json wasaga_run(void (*function)(wasaga_call *),
                                                      wasaga_json input) {
  wasaga_call call;
  __builtin_memset(&call, 0, sizeof call);
  if (!wasaga_starts_(input, '{')) input = wasaga_scan_(input.ptr, input.ptr + input.len);
  for (wasaga_json key, value = {NULL, 0}; wasaga_next(input, &key, &value);) {
    if (wasaga_is(key, "saga")) call.saga = value;
    if (wasaga_is(key, "now")) call.now = value;
    if (wasaga_is(key, "seed")) call.seed = value;
    if (wasaga_is(key, "state")) call.state = value;
    if (wasaga_is(key, "event")) call.event = value;
    if (wasaga_is(key, "step")) call.step = value;
    if (wasaga_is(key, "from")) call.from = value;
  }
  call.work_ = wasaga_array();
  function(&call);
  wasaga_builder output = wasaga_object();
  if (call.new_state.len) wasaga_put(&output, "new_state", call.new_state);
  wasaga_put(&output, "work_items", wasaga_end(&call.work_));
  return wasaga_end(&output);
}

#ifdef __wasm__
#define WASAGA_EXPORT_(type, name) __attribute__((export_name(#name))) type name

static uint64_t wasaga_pack_(wasaga_json text) {
  return (uint64_t)(uintptr_t)text.ptr << 32 | text.len;
}

WASAGA_EXPORT_(void *, saga_alloc)(size_t len) { return wasaga_alloc(len); }
WASAGA_EXPORT_(uint64_t, saga_error)(void) {
  const char *message = wasaga_error_;
  return message ? wasaga_pack_(wasaga_raw(message)) : 0;
}

WASAGA_EXPORT_(uint64_t, saga_describe)(void) {
  wasaga_builder description = wasaga_object();
  wasaga_put(&description, "abi", wasaga_int(1));
  wasaga_describe(&description);
  return wasaga_pack_(wasaga_end(&description));
}

WASAGA_EXPORT_(uint64_t, saga_on_event)(const char *input, size_t len) {
  return wasaga_pack_(wasaga_run(wasaga_on_event, wasaga_span_(input, input + len)));
}

WASAGA_EXPORT_(uint64_t, saga_compensate)(const char *input, size_t len) {
  return wasaga_pack_(wasaga_run(wasaga_compensate, wasaga_span_(input, input + len)));
}

#ifdef WASAGA_HAS_MIGRATE
WASAGA_EXPORT_(uint64_t, saga_migrate)(const char *input, size_t len) {
  return wasaga_pack_(wasaga_run(wasaga_migrate, wasaga_span_(input, input + len)));
}
#endif

#endif // __wasm__
#endif // WASAGA_IMPLEMENTATION

#ifdef __cplusplus
}
#endif

#endif // WASAGA_H
