// Checks the header's JSON natively, where the sanitizers can watch it.
#define WASAGA_IMPLEMENTATION
#include "wasaga.h"

#include <assert.h>
#include <stdio.h>
#include <string.h>

static bool spelled(wasaga_json value, const char *json) {
  return value.len == strlen(json) && !memcmp(value.ptr, json, value.len);
}

static bool decodes(const char *json, const char *text) {
  return !strcmp(wasaga_as_text(wasaga_raw(json)), text) && wasaga_is(wasaga_raw(json), text);
}

static void finds_fields(void) {
  wasaga_json object = wasaga_raw(
      "{ \"a\" : [1, {\"b\":\"]}\\\\\"}] ,\n\"\\u0062\":-2.50e3,\"c\":1,\"c\":{},\"\":0}");
  assert(spelled(wasaga_get(object, "a"), "[1, {\"b\":\"]}\\\\\"}]"));
  assert(spelled(wasaga_get(object, "b"), "-2.50e3"));
  assert(spelled(wasaga_get(object, "c"), "{}"));
  assert(spelled(wasaga_get(object, ""), "0"));
  assert(!wasaga_get(object, "ab").len);
  assert(!wasaga_get(wasaga_get(object, "a"), "b").len);
  assert(!wasaga_get(wasaga_get(object, "c"), "c").len);
  assert(wasaga_is_null(wasaga_get(wasaga_get(object, "none"), "deeper")));
}

static void decodes_strings(void) {
  assert(decodes("\"\"", ""));
  assert(decodes("\"a\\n\\\"\\/\\u00e9\\u65E5\\ud83d\\ude00\"", "a\n\"/é日😀"));
  assert(decodes("\"\\ud83dx\\ude00\\ud83d\\u0041\"", "\uFFFDx\uFFFD\uFFFDA"));
  assert(!wasaga_as_text(wasaga_raw("\"admin\\u0000x\"")));
  assert(!wasaga_is(wasaga_raw("\"admin\\u0000x\""), "admin"));
  assert(!wasaga_is(wasaga_raw("\"ab\""), "a") && !wasaga_is(wasaga_raw("\"a\""), "ab"));
  assert(!wasaga_as_text(wasaga_raw("7")));
}

static void strings_survive_a_round_trip(void) {
  char ascii[128];
  for (size_t i = 0; i < sizeof ascii; i++) ascii[i] = (char)i;
  size_t len = 0;
  const char *back = wasaga_as_bytes(wasaga_bytes(ascii, sizeof ascii), &len);
  assert(len == sizeof ascii && !memcmp(back, ascii, len));
  assert(spelled(wasaga_text("\t\"é"), "\"\\u0009\\\"é\""));
}

static void integers_are_exact_or_refused(void) {
  const int64_t exact[] = {0, -1, INT64_MAX, INT64_MIN};
  const char *refused[] = {
      "9223372036854775808", "-9223372036854775809", "1.0", "1e3", "\"1\"", ""};
  int64_t number = 0;
  for (size_t i = 0; i < sizeof exact / sizeof *exact; i++)
    assert(wasaga_as_int(wasaga_int(exact[i]), &number) && number == exact[i]);
  for (size_t i = 0; i < sizeof refused / sizeof *refused; i++)
    assert(!wasaga_as_int(wasaga_raw(refused[i]), &number));
}

static void builds_past_the_arena(void) {
  const int64_t count = 100000;
  wasaga_builder array = wasaga_array();
  for (int64_t i = 0; i < count; i++) wasaga_add(&array, wasaga_int(i));
  wasaga_json built = wasaga_end(&array);
  int64_t seen = 0, number = 0;
  for (wasaga_json each = {NULL, 0}; wasaga_next(built, NULL, &each); seen++)
    assert(wasaga_as_int(each, &number) && number == seen);
  assert(seen == count);
}

static void complete_with_now(wasaga_call *call) {
  wasaga_complete(call, wasaga_int(wasaga_now_ms(call)));
}

static void runs_a_call(void) {
  assert(spelled(wasaga_run(complete_with_now, wasaga_raw(" {\"now\":\"2024-02-29T23:59:59.5Z\"}")),
                 "{\"work_items\":[{\"kind\":\"complete\",\"payload\":1709251199500}]}"));
}

int main(void) {
  void (*const tests[])(void) = {finds_fields,
                                 decodes_strings,
                                 strings_survive_a_round_trip,
                                 integers_are_exact_or_refused,
                                 builds_past_the_arena,
                                 runs_a_call};
  size_t passed = 0;
  for (; passed < sizeof tests / sizeof *tests; passed++) tests[passed]();
  printf("%zu passed, 0 failed\n", passed); // A failed assert ends the program.
}
