// Turns the polyfills into QuickJS's bytecode during a build. It has the exports of a saga, so
// that the sandbox can run it: the input is a script, and the output a JSON string of hex digits.

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "quickjs.h"

#define EXPORT(name) __attribute__((export_name(name)))

static uint64_t pack(const char *text) { return (uint64_t)(uintptr_t)text << 32 | strlen(text); }

EXPORT("saga_describe") uint64_t saga_describe(void) { return pack("{\"abi\":1,\"name\":\"compiler\"}"); }

// The extra byte is for the terminator that the parser needs.
EXPORT("saga_alloc") void *saga_alloc(size_t size) { return calloc(size + 1, 1); }

EXPORT("saga_on_event") uint64_t saga_on_event(const char *script, size_t script_size) {
  JSContext *js = JS_NewContext(JS_NewRuntime());
  int compile_only = JS_EVAL_TYPE_GLOBAL | JS_EVAL_FLAG_STRICT | JS_EVAL_FLAG_COMPILE_ONLY;
  JSValue code = JS_Eval(js, script, script_size, "polyfills", compile_only);
  size_t size;
  int stripped = JS_WRITE_OBJ_BYTECODE | JS_WRITE_OBJ_STRIP_SOURCE | JS_WRITE_OBJ_STRIP_DEBUG;
  const uint8_t *bytes = JS_IsException(code) ? NULL : JS_WriteObject(js, &size, code, stripped);
  if (!bytes) {
    fprintf(stderr, "%s\n", JS_ToCString(js, JS_GetException(js)));  // The log's last line is the trap's message.
    __builtin_trap();
  }
  char *text = calloc(2 * size + 3, 1), *at = text;
  *at++ = '"';
  for (size_t i = 0; i < size; i++) {
    *at++ = "0123456789abcdef"[bytes[i] >> 4];
    *at++ = "0123456789abcdef"[bytes[i] & 15];
  }
  *at = '"';
  return pack(text);
}
